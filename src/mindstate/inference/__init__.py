"""Apply a trained run to new signal."""
