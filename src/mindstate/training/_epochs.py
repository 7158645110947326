"""Choose the best epoch from a fit's learning curves."""

import math
from typing import Any

import numpy as np

Epoch = dict[str, Any]  # one row of the learning curves


def selection_score(row: Epoch) -> float:
    """Rate an epoch by its balanced accuracy on validation data, with the validation loss to settle ties.

    Higher is better. A stage that does not classify is rated by its negative validation loss.
    """
    accuracy = row["val_balanced_accuracy"]
    score = -row["val_loss"] if math.isnan(accuracy) else accuracy - 1e-4 * row["val_loss"]
    return -math.inf if math.isnan(score) else float(np.float32(score))  # as Lightning's callbacks will see it


def best_epoch(history: list[Epoch]) -> int:
    """Find the epoch of a stage whose weights are kept, counted from 1: the best on validation data, else the last."""
    if all(math.isnan(row["val_loss"]) for row in history):
        return int(history[-1]["epoch"])
    return int(max(history, key=selection_score)["epoch"])
