"""Matrix logarithms by products alone, which for large covariances takes a third of an eigendecomposition's time.

The series is that of `features/_coupling.py`. Here its first terms have fitted weights, and it runs until its terms
vanish, so it is as exact as float32 allows.
"""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor

_SMALLEST_SIZE = 12  # a smaller matrix is decomposed as quickly
_VALUES_AT_ONCE = 2**15  # so that the products stay in the processor's cache
_N_FITTED_TERMS = 4
_MOST_TERMS = 22  # where eigenvalues lie further apart than so many halvings reach, float32 is too coarse
_LAST_TERM = 1e-3  # the trace of one whose square is negligible


def whitened_logarithms(covariances: Tensor, whitener: Tensor) -> Tensor:
    """Give the logarithm of `whitener @ covariance @ whitener` for each of (batch, size, size), in float32."""
    size = len(whitener)
    if size < _SMALLEST_SIZE:
        return _by_decomposition(covariances, whitener)
    parts = covariances.split(max(1, _VALUES_AT_ONCE // size**2))
    return torch.cat([_by_series(part, whitener) for part in parts])


def _by_decomposition(covariances: Tensor, whitener: Tensor) -> Tensor:
    eigenvalues, eigenvectors = torch.linalg.eigh(whitener @ covariances.double() @ whitener)
    return ((eigenvectors * eigenvalues.clamp(min=1e-30).log()[:, None]) @ eigenvectors.mT).float()


def _by_series(covariances: Tensor, whitener: Tensor) -> Tensor:
    size = len(whitener)
    matrices = whitener.float() @ covariances.float() @ whitener.float()
    scales = 2 * torch.linalg.matrix_norm(matrices, keepdim=True)  # so that no eigenvalue exceeds a half
    constant, *weights = _fitted_weights()

    distance = matrices / scales  # of the term from the identity
    distances = weights[0] * distance
    for n_terms in range(2, _MOST_TERMS + 1):
        distance = torch.baddbmm(distance, distance, distance, beta=2, alpha=-1)
        distances.add_(distance, alpha=weights[n_terms - 1] if n_terms <= _N_FITTED_TERMS else math.log(2))
        if n_terms >= _MOST_TERMS // 2 and size - distance.diagonal(dim1=1, dim2=2).sum(1).min() < _LAST_TERM:
            distances.diagonal(dim1=1, dim2=2).add_(scales[:, 0].log() + constant - n_terms * math.log(2))
            return distances
    return _by_decomposition(covariances, whitener)


@cache
def _fitted_weights() -> list[float]:
    """Fit a constant and the weights of the first terms, so that the series is the logarithm up to a half."""
    n_terms = 30
    values = np.linspace(1e-4, 0.5, 500)
    distances = 1 - (1 - values[:, None]) ** (2.0 ** np.arange(n_terms))
    rest = np.log(values) - math.log(2) * (distances[:, _N_FITTED_TERMS:].sum(1) - n_terms)
    first_terms = np.column_stack([np.ones_like(values), distances[:, :_N_FITTED_TERMS]])
    return np.linalg.lstsq(first_terms, rest)[0].tolist()
