"""Linear classifiers, as the weights that they learn: `logits = vectors @ weight + bias`.

`vectors` has the shape (n_windows, n_features), `weight` (n_features, n_classes), and `bias` (n_classes,). The labels
count from 0, and every class must occur.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.linear_model import LogisticRegression

_LEAST_RIDGE = 1e-12  # keeps the covariance invertible where no feature varies


def weights_of(estimator: Any) -> tuple[np.ndarray, np.ndarray]:
    """Read the weight and the bias of a fitted scikit-learn classifier, with a column for each class even of two."""
    weight = estimator.coef_.T.astype(float)
    bias = estimator.intercept_.astype(float)
    if len(bias) > 1:
        return weight, bias
    # For two classes scikit-learn stores only the difference of their logits. Each class gets half of it.
    halves = np.array([-0.5, 0.5])
    return weight * halves, bias * halves


def logistic(vectors: np.ndarray, labels: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit a logistic regression in which every class counts alike. `c` is the inverse of the L2 penalty."""
    regression = LogisticRegression(C=c, class_weight="balanced", max_iter=2000)
    regression.fit(vectors, labels)
    return weights_of(regression)


def discriminant(vectors: np.ndarray, labels: np.ndarray, shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
    """Fit a linear discriminant (LDA) with shrinkage and equal priors.

    A class's weights are the inverse of the within-class covariance, times the distance of the class's mean from the
    mean of all classes. The result is scikit-learn's, but this stays quick with thousands of features.

    Parameters
    ----------
    vectors : ndarray, shape (n_windows, n_features)
        The features of the training windows.
    labels : ndarray of int, shape (n_windows,)
        The class of each window. Every class must occur.
    shrinkage : float
        How far the covariance moves towards a multiple of the identity, from 0 to 1.

    Returns
    -------
    weight : ndarray, shape (n_features, n_classes)
        The weights of each class.
    bias : ndarray, shape (n_classes,)
        The intercept of each class.
    """
    class_sizes = np.bincount(labels)
    n_classes = len(class_sizes)
    n_features = vectors.shape[1]
    class_means = np.stack([vectors[labels == label].mean(0) for label in range(n_classes)])
    grand_mean = class_means.mean(0)
    contrasts = (class_means - grand_mean).T.astype(float)

    # Scaled like this, residuals.T @ residuals is the mean of the classes' covariances.
    window_weights = 1 / n_classes / class_sizes[labels, None]
    residuals = (vectors - class_means[labels]) * np.sqrt(window_weights).astype(vectors.dtype)
    total_variance = np.sum(residuals**2, dtype=float)
    ridge = shrinkage * total_variance / n_features + _LEAST_RIDGE
    residuals *= (1 - shrinkage) ** 0.5

    weight = _solve_ridge(residuals, ridge, contrasts)
    bias = -grand_mean @ weight - 0.5 * np.sum(contrasts * weight, axis=0)
    return weight, bias - bias.mean()


def discriminants(
    vectors: np.ndarray, labels: np.ndarray, shrinkages: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Fit `discriminant` for several shrinkages, which share their costliest product.

    Parameters
    ----------
    vectors : ndarray, shape (n_windows, n_features)
        The training windows' features. The work is done in their precision.
    labels : ndarray of int, shape (n_windows,)
        Their classes, counted from 0.
    shrinkages : sequence of float
        Each above 0 and below 1.

    Returns
    -------
    weights : ndarray, shape (n_shrinkages, n_features, n_classes)
    biases : ndarray, shape (n_shrinkages, n_classes)
    """
    class_sizes = np.bincount(labels)
    class_means = np.stack([vectors[labels == label].mean(0) for label in range(len(class_sizes))])
    grand_mean = class_means.mean(0)
    contrasts = (class_means - grand_mean).T
    window_weights = 1 / len(class_sizes) / class_sizes[labels, None]
    residuals = class_means[labels]
    np.subtract(vectors, residuals, out=residuals)  # in place, since a many-channel view takes 50 MB and more
    residuals *= np.sqrt(window_weights).astype(vectors.dtype)

    n_windows, n_features = residuals.shape
    has_many_features = n_features > n_windows  # then Woodbury's identity gives a smaller system
    product = residuals @ residuals.T if has_many_features else residuals.T @ residuals
    mean_variance = float(np.asarray_chkfinite(np.trace(product))) / n_features
    weights = []
    for shrinkage in shrinkages:
        ridge = shrinkage / (1 - shrinkage) * mean_variance + _LEAST_RIDGE
        shrunk = product.copy().T  # it is symmetric, and LAPACK takes this layout without a further copy
        shrunk[np.diag_indices_from(shrunk)] += ridge
        factor = cho_factor(shrunk, lower=True, overwrite_a=True, check_finite=False)
        if has_many_features:
            weight = (contrasts - residuals.T @ cho_solve(factor, residuals @ contrasts, check_finite=False)) / ridge
        else:
            weight = cho_solve(factor, contrasts, check_finite=False)
        weights.append(weight.astype(float) / (1 - shrinkage))
    all_weights = np.stack(weights)
    biases = -grand_mean @ all_weights - 0.5 * np.sum(contrasts * all_weights, axis=1)
    return all_weights, biases - biases.mean(axis=1, keepdims=True)


def _solve_ridge(residuals: np.ndarray, ridge: float, contrasts: np.ndarray) -> np.ndarray:
    """Solve `(residuals.T @ residuals + ridge I) @ weight = contrasts` for the weight."""
    n_windows, n_features = residuals.shape
    if n_features <= n_windows:
        covariance = (residuals.T @ residuals).astype(float)
        factor = cho_factor(covariance + ridge * np.eye(n_features))
        return cho_solve(factor, contrasts)

    # With more features than windows, Woodbury's identity gives a smaller system, with a row for each window.
    gram = (residuals @ residuals.T).astype(float)
    factor = cho_factor(gram + ridge * np.eye(n_windows))
    dual_weight = cho_solve(factor, residuals @ contrasts)
    return (contrasts - residuals.T @ dual_weight) / ridge
