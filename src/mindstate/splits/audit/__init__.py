"""Check folds before they train: no leak between roles, and no design on which noise would score."""
