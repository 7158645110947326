"""Whole jobs, from typed settings to a run folder."""
