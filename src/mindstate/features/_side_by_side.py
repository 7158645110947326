"""What `MultiView` and `Views` share. Both put covariances and log power side by side, in one row a channel."""

from collections.abc import Iterable
from itertools import pairwise

import torch
from torch import Tensor

from mindstate.features.base import inverse_root
from mindstate.features.covariance import geometric_means

NARROW_BANDS = tuple(pairwise((1, 2.5, 4, 6, 8, 10, 12, 15, 20, 25, 30, 35, 45)))  # Hz

_LOWEST_LEVEL = 1e-4  # of the strongest band
_EVOKED_SFREQ = 32  # Hz
_MIN_EVOKED_POINTS = 2
_MAX_EVOKED_POINTS = 48


def evoked_points(n_times: int, sfreq: float) -> int:
    """Choose how many points an epoch's time course is averaged down to."""
    n_points = round(n_times / sfreq * _EVOKED_SFREQ)
    return min(_MAX_EVOKED_POINTS, max(_MIN_EVOKED_POINTS, n_points))


def floored_levels(levels: Tensor) -> Tensor:
    """Raise the lowest of the bands' levels, so that a band which the filters emptied is not scaled without bound."""
    return levels.clamp(min=_LOWEST_LEVEL * levels.max())


def pack_matrices(matrices: Tensor) -> Tensor:
    """Put (..., n_matrices, n_chans, n_chans) side by side, as (..., n_chans, n_matrices * n_chans)."""
    return matrices.transpose(-2, -3).flatten(-2)


def unpack_matrices(columns: Tensor) -> Tensor:
    """View (..., n_chans, n_matrices * n_chans) as (..., n_matrices, n_chans, n_chans), undoing `pack_matrices`."""
    return columns.unflatten(-1, (-1, columns.shape[-2])).transpose(-2, -3)


def packed_reference(batches: Iterable[tuple[Tensor, Tensor]]) -> Tensor:
    """Compute what aligns one person, from batches of their covariances and their log power.

    The columns hold the matrices of Riemannian alignment (Zanini et al. 2018), then the mean log power.
    """
    covariances, log_power = (torch.cat(parts) for parts in zip(*batches, strict=True))
    whiteners = inverse_root(geometric_means(covariances)).float().to(covariances.device)
    return torch.cat([pack_matrices(whiteners), log_power.mean(0)], dim=-1)
