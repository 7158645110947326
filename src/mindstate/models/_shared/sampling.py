"""Thin out the training windows of a model that cannot afford all of them, and deal them out to inner folds."""

import math

import numpy as np

_N_INNER_FOLDS = 5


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


def inner_test_masks(labels: np.ndarray, groups: np.ndarray, n_classes: int) -> list[np.ndarray]:
    """Deal the groups out to folds, and mark the test windows of each fold that leaves every class to train on.

    Parameters
    ----------
    labels, groups : ndarray of int, shape (n_windows,)
        The class of each window, and its person, recording or trial.
    n_classes : int
        The number of classes.

    Returns
    -------
    list of ndarray of bool, shape (n_windows,)
        Up to five masks.
    """
    _, group_numbers = np.unique(groups, return_inverse=True)
    fold_numbers = group_numbers % _N_INNER_FOLDS
    test_masks = []
    for fold in np.unique(fold_numbers):
        is_test = fold_numbers == fold
        training_classes = np.unique(labels[~is_test])
        if len(training_classes) == n_classes:
            test_masks.append(is_test)
    return test_masks
