"""Train a finished run's folds again with fewer people or fewer electrodes."""
