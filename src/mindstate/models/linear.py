"""Linear classifiers, as the weights that they learn."""

from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from sklearn.linear_model import LogisticRegression


def weights_of(estimator: Any) -> tuple[np.ndarray, np.ndarray]:
    """Weight (n_features, n_classes) and bias, with a column for each class also where there are two."""
    weight, bias = estimator.coef_.T.astype(float), estimator.intercept_.astype(float)
    return (weight * [-0.5, 0.5], bias * [-0.5, 0.5]) if len(bias) == 1 else (weight, bias)


def logistic(vectors: np.ndarray, labels: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
    return weights_of(LogisticRegression(C=c, class_weight="balanced", max_iter=2000).fit(vectors, labels))


def discriminant(vectors: np.ndarray, labels: np.ndarray, shrinkage: float) -> tuple[np.ndarray, np.ndarray]:
    """Shrinkage LDA with equal priors. Unlike scikit-learn's, it stays quick with thousands of features."""
    counts = np.bincount(labels)
    means = np.stack([vectors[labels == k].mean(0) for k in range(len(counts))])
    spread = (vectors - means[labels]) * np.sqrt(1 / len(counts) / counts[labels, None]).astype(vectors.dtype)
    ridge = shrinkage * np.sum(spread**2, dtype=float) / vectors.shape[1] + 1e-12
    spread *= (1 - shrinkage) ** 0.5
    contrasts = (means - means.mean(0)).T.astype(float)
    wide = vectors.shape[1] > len(vectors)  # then the smaller system lies among the windows (Woodbury)
    gram = (spread @ spread.T if wide else spread.T @ spread).astype(float)
    factor = cho_factor(gram + ridge * np.eye(len(gram)))
    weight = (
        (contrasts - spread.T @ cho_solve(factor, spread @ contrasts)) / ridge if wide else cho_solve(factor, contrasts)
    )
    bias = -means.mean(0) @ weight - 0.5 * np.sum(contrasts * weight, axis=0)
    return weight, bias - bias.mean()
