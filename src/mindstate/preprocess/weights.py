"""Weights that make up for classes of unequal size."""

import numpy as np
import torch
from torch import Tensor


def class_weights(labels: np.ndarray, n_classes: int) -> Tensor:
    """Compute weights under which every class counts alike.

    Parameters
    ----------
    labels : ndarray of int, shape (n_windows,)
        The class of each window, counted from 0.
    n_classes : int
        The number of classes, with any that `labels` lacks.

    Returns
    -------
    Tensor, shape (n_classes,)
        The weight of a window of each class. Their mean over `labels` is 1.
    """
    counts = np.bincount(labels, minlength=n_classes)
    balanced_count = len(labels) / np.count_nonzero(counts)
    weights = balanced_count / np.maximum(counts, 1)  # an absent class gets a finite weight
    return torch.tensor(weights, dtype=torch.float32)
