"""Thin out the training windows of a model that cannot afford all of them."""

import math

import numpy as np


def thin_each_class(labels: np.ndarray, max_windows: int) -> np.ndarray:
    """Pick evenly spaced windows of each class, so that the classes keep their shares and none is lost.

    Parameters
    ----------
    labels : ndarray of int, shape (n_windows,)
        The class of each window.
    max_windows : int
        How many to pick at most. Rounding may add one for each class.

    Returns
    -------
    ndarray of int
        The positions of the picked windows, in rising order.
    """
    stride = math.ceil(len(labels) / max_windows)
    rows_by_class = [np.flatnonzero(labels == label)[::stride] for label in np.unique(labels)]
    return np.sort(np.concatenate(rows_by_class))
