"""Weights that make up for classes of unequal size."""

import numpy as np
import torch
from torch import Tensor


def class_weights(labels: np.ndarray, n_classes: int) -> Tensor:
    """Weigh the windows of each class, as (n_classes,), so that all classes count alike and the mean weight is 1."""
    counts = np.bincount(labels, minlength=n_classes)
    balanced_count = len(labels) / np.count_nonzero(counts)
    weights = balanced_count / np.maximum(counts, 1)  # an absent class gets a finite weight
    return torch.tensor(weights, dtype=torch.float32)
