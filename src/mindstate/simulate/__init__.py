"""Synthetic cohorts, written in the real file formats.

`person` makes the signal. Each module with a `write_cohort` gives it the design and the files of one study. All that
is random about a person comes from one generator, so a change in the order of the draws changes the cohort.
"""
