"""Datasets, and the road from their files to the window table."""
