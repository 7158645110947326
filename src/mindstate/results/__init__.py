"""The run folder, metrics and statistics. Every figure derives from the predictions table."""
