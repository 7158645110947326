"""Linear classifiers from scikit-learn, as the weights that they learn."""

from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression


def weights_of(estimator: Any) -> tuple[np.ndarray, np.ndarray]:
    """Weight (n_features, n_classes) and bias, with a column for each class also where there are two."""
    weight, bias = estimator.coef_.T.astype(float), estimator.intercept_.astype(float)
    return (weight * [-0.5, 0.5], bias * [-0.5, 0.5]) if len(bias) == 1 else (weight, bias)


def logistic(vectors: np.ndarray, labels: np.ndarray, c: float) -> tuple[np.ndarray, np.ndarray]:
    return weights_of(LogisticRegression(C=c, class_weight="balanced", max_iter=2000).fit(vectors, labels))
