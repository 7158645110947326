"""Linear classifiers, as the weights that they learn: `logits = vectors @ weight + bias`.

`vectors` has the shape (n_windows, n_features), `weight` (n_features, n_classes), and `bias` (n_classes,). The labels
count from 0, and every class must occur.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.linear_model import LogisticRegression
from torch import Tensor

from mindstate.models._shared.base import Classical

_LEAST_RIDGE = 1e-12  # keeps the covariance invertible where no feature varies
_ROUNDING_ERRORS = 16  # that a ridge must outweigh, where windows of a class are all but equal
_MOST_SHRINKAGE = 1 - 1e-12  # stands in for 1, since `discriminants` divides by 1 - shrinkage


class LinearOnEmbedding(Classical):
    """The base of classical models whose logits are linear in their `embed`. Their `fit` sets `weight` and `bias`."""

    weight: Tensor
    bias: Tensor

    def embed(self, features: Tensor) -> Tensor:
        """Compute the vectors that the weights apply to: (batch, n_features)."""
        raise NotImplementedError

    def forward(self, features: Tensor) -> Tensor:
        """Map a batch of features to logits of shape (batch, n_outputs)."""
        return self.embed(features).double() @ self.weight + self.bias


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
    """Fit one of `discriminants`, with a shrinkage from 0 to 1."""
    weights, biases = discriminants(vectors, labels, [min(shrinkage, _MOST_SHRINKAGE)])
    return weights[0], biases[0]


def discriminants(
    vectors: np.ndarray, labels: np.ndarray, shrinkages: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Fit an LDA with equal priors for each shrinkage below 1, and stack the weights and the biases.

    The result is scikit-learn's, but this stays quick with thousands of features. It works in the vectors' precision.
    """
    class_sizes = np.bincount(labels)
    class_means = np.stack([vectors[labels == label].mean(0) for label in range(len(class_sizes))])
    grand_mean = class_means.mean(0)
    contrasts = (class_means - grand_mean).T

    # Scaled like this, residuals.T @ residuals is the mean of the classes' covariances.
    window_weights = 1 / len(class_sizes) / class_sizes[labels, None]
    residuals = class_means[labels]
    np.subtract(vectors, residuals, out=residuals)  # in place, since a many-channel view takes 50 MB and more
    residuals *= np.sqrt(window_weights).astype(vectors.dtype)

    n_windows, n_features = residuals.shape
    has_many_features = n_features > n_windows  # then Woodbury's identity gives a smaller system
    product = residuals @ residuals.T if has_many_features else residuals.T @ residuals
    mean_variance = float(np.asarray_chkfinite(np.trace(product))) / n_features

    # A class's weights are the inverse of that covariance, shrunk towards a multiple of identity, times its contrast.
    weights = []
    for shrinkage in shrinkages:
        ridge = shrinkage / (1 - shrinkage) * mean_variance + _LEAST_RIDGE
        factor = _ridged_factor(product, ridge)
        if has_many_features:
            weight = (contrasts - residuals.T @ cho_solve(factor, residuals @ contrasts, check_finite=False)) / ridge
        else:
            weight = cho_solve(factor, contrasts, check_finite=False)
        weights.append(weight.astype(float) / (1 - shrinkage))
    all_weights = np.stack(weights)
    biases = -grand_mean @ all_weights - 0.5 * np.sum(contrasts * all_weights, axis=1)
    return all_weights, biases - biases.mean(axis=1, keepdims=True)


def logits_from_products(
    products: np.ndarray, n_features: int, labels: np.ndarray, is_train: np.ndarray, shrinkages: Sequence[float]
) -> np.ndarray:
    """Classify all windows by the `discriminants` of some, as (n_shrinkages, n_windows, n_classes).

    `products` is `vectors @ vectors.T`, of centred vectors. It serves every fold of a cross-validation, since a mean,
    a contrast and a weight are all mixtures of the training windows. Here each is held as that mixture.
    """
    with_training = products[is_train]
    among_training = with_training.compress(is_train, axis=1)
    members = np.eye(labels.max() + 1, dtype=products.dtype)[labels[is_train]]
    class_means = members / members.sum(0)
    grand_mean = class_means.mean(1, keepdims=True)
    contrasts = class_means - grand_mean
    scale = np.sqrt(class_means.sum(1, keepdims=True) / members.shape[1])  # as of the residuals in `discriminants`

    with_means = among_training @ class_means
    residuals_with_means = with_means - members @ (class_means.T @ with_means)
    residuals_with_contrasts = scale * (residuals_with_means - residuals_with_means.mean(1, keepdims=True))
    rounding = _ROUNDING_ERRORS * np.finfo(products.dtype).eps * among_training.diagonal().mean()
    among_residuals = among_training
    among_residuals -= np.hstack([members, residuals_with_means]) @ np.hstack([with_means, members]).T
    among_residuals *= scale
    among_residuals *= scale.T
    mean_variance = float(np.asarray_chkfinite(np.trace(among_residuals))) / n_features

    logits = []
    for shrinkage in shrinkages:
        ridge = max(shrinkage / (1 - shrinkage) * mean_variance, float(rounding)) + _LEAST_RIDGE
        solved = scale * cho_solve(_ridged_factor(among_residuals, ridge), residuals_with_contrasts, check_finite=False)
        weight = (contrasts - solved + class_means @ (members.T @ solved)) / (ridge * (1 - shrinkage))
        projected = (weight.T @ with_training).T.astype(float)
        bias = -np.sum((grand_mean + 0.5 * contrasts) * projected[is_train], axis=0)
        logits.append(projected + bias - bias.mean())
    return np.stack(logits)


def _ridged_factor(product: np.ndarray, ridge: float) -> tuple[np.ndarray, bool]:
    shrunk = product.copy().T  # it is symmetric, and LAPACK takes this layout without a further copy
    shrunk[np.diag_indices_from(shrunk)] += ridge
    return cho_factor(shrunk, lower=True, overwrite_a=True, check_finite=False)
