"""Measurements against other libraries. docs/speed.md and docs/accuracy.md hold the figures."""
