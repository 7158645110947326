"""A discriminant for features that form a table, such as channels by time, or pairs of channels by band.

A full covariance of such a table has far more entries than a study can fix. Here it is the Kronecker product of one
covariance for the rows and one for the columns. The difference between the classes is noisy too. It comes from a few
sources, whereas its noise spreads over all patterns of rows, so each pattern counts in proportion to its strength.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import cholesky, solve_triangular

_COLUMN_SHRINKAGE = 0.4
_MOST_PRODUCTS = 1e10  # in the rows' covariance; with many channels, it is taken from some of the windows
_LEAST_VARIANCE = 1e-30  # spares a division by zero where no feature varies


def separable_discriminants(
    tables: np.ndarray, labels: np.ndarray, shrinkages: Sequence[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a discriminant for each shrinkage of the rows' covariance.

    The tables come column by column, as (n_windows, n_columns, n_rows), which spares a copy of them all. The weights
    apply to them flattened. They and the biases are stacked as by `discriminants`, at any scale.
    """
    n_windows, n_columns, n_rows = tables.shape
    class_means = np.stack([tables[labels == label].mean(0) for label in range(labels.max() + 1)])
    grand_mean = class_means.mean(0)
    contrasts = class_means - grand_mean

    # Every window counts alike, since the few windows of a rare class would make the covariance noisy.
    stride = math.ceil(n_windows * n_columns * n_rows**2 / _MOST_PRODUCTS)
    residuals = class_means[labels[::stride]]
    np.subtract(tables[::stride], residuals, out=residuals)
    columns = residuals.reshape(-1, n_rows)
    row_scatter = columns.T @ columns
    column_whitener = np.linalg.inv(_shrunk_root((residuals @ residuals.mT).sum(0), _COLUMN_SHRINKAGE))
    side_by_side = np.vstack(column_whitener @ contrasts).T  # (n_rows, n_classes * n_columns)

    weights = []
    for shrinkage in shrinkages:
        row_root = _shrunk_root(row_scatter, shrinkage)
        whitened = solve_triangular(row_root, side_by_side, lower=True)
        patterns, strengths, mixtures = np.linalg.svd(whitened, full_matrices=False)
        emphasised = (patterns * strengths**2) @ mixtures
        by_class = np.hsplit(solve_triangular(row_root, emphasised, lower=True, trans="T"), len(contrasts))
        weights.append(np.column_stack([(table @ column_whitener).T.ravel() for table in by_class]))
    all_weights = np.stack(weights).astype(float)
    midpoints = (grand_mean + 0.5 * contrasts).reshape(len(contrasts), -1).T
    biases = -np.sum(midpoints * all_weights, axis=1)
    return all_weights, biases - biases.mean(axis=1, keepdims=True)


def _shrunk_root(scatter: np.ndarray, shrinkage: float) -> np.ndarray:
    """Give the lower Cholesky factor of a scatter matrix, scaled to a mean variance of 1 and shrunk."""
    mean_variance = float(np.trace(scatter)) / len(scatter) + _LEAST_VARIANCE
    shrunk = scatter * ((1 - shrinkage) / mean_variance)
    shrunk[np.diag_indices_from(shrunk)] += shrinkage
    return cholesky(shrunk, lower=True, overwrite_a=True)
