"""What `MultiView` and `Views` share. Both put covariances and log power side by side, in one row a channel."""

import math
from collections.abc import Iterable
from itertools import pairwise

import torch
from torch import Tensor
from torch.nn import functional as F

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


def pack_matrices(matrices: Tensor, n_rows: int | None = None) -> Tensor:
    """Put (..., n_matrices, size, size) side by side, as (..., size, n_matrices * size).

    With more rows than `size`, the same values fill them one after another, and zeros fill the rest.
    """
    columns = matrices.transpose(-2, -3).flatten(-2)
    if n_rows is None or n_rows == columns.shape[-2]:
        return columns
    values = columns.flatten(-2)
    return F.pad(values, (0, -values.shape[-1] % n_rows)).unflatten(-1, (n_rows, -1))


def count_packed_columns(n_matrices: int, size: int, n_rows: int) -> int:
    """Count the columns that `pack_matrices` gives."""
    return math.ceil(n_matrices * size**2 / n_rows)


def unpack_matrices(columns: Tensor, n_matrices: int = 0, size: int | None = None) -> Tensor:
    """Undo `pack_matrices`. The matrices' number and size are needed only if it filled more rows."""
    if size is not None and size != columns.shape[-2]:
        columns = columns.flatten(-2)[..., : n_matrices * size**2].unflatten(-1, (size, -1))
    return columns.unflatten(-1, (-1, columns.shape[-2])).transpose(-2, -3)


def packed_reference(batches: Iterable[tuple[Tensor, Tensor]]) -> Tensor:
    """Compute what aligns one person, from batches of their covariances and their log power.

    The columns hold the matrices of Riemannian alignment (Zanini et al. 2018), then the mean log power.
    """
    covariances, log_power = (torch.cat(parts) for parts in zip(*batches, strict=True))
    whiteners = inverse_root(geometric_means(covariances)).float().to(covariances.device)
    return torch.cat([pack_matrices(whiteners, log_power.shape[1]), log_power.mean(0)], dim=-1)
