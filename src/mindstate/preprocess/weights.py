"""Weights that make up for classes of unequal size."""

import numpy as np
import torch
from torch import Tensor


def class_weights(labels: np.ndarray, n_classes: int) -> Tensor:
    """Compute weights, (n_classes,), under which every class counts alike and whose mean over `labels` is 1."""
    counts = np.bincount(labels, minlength=n_classes)
    return torch.tensor(len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1), dtype=torch.float32)
