"""Several views of a window side by side, for the recommended model."""

from collections.abc import Iterable
from itertools import pairwise

import torch
from torch import Tensor

from mindstate.features.base import Features, average_down, inverse_root, mean_of
from mindstate.features.covariance import Covariance, geometric_means, shrink_covariances

N_MATRICES = 4
_EDGES = (1, 2.5, 4, 6, 8, 10, 12, 15, 20, 25, 30, 35, 45)
_WIDE_BANDS = (slice(0, 4), slice(4, 8), slice(8, 12), slice(0, 12))  # to 8, 20 and 45 Hz, and all
_EVOKED_RATE, _EVOKED_POINTS = 32, 48


class MultiView(Features):
    """(n_chans, n_columns). Its columns are, in order:

    - four covariance matrices of wide bands, in which every narrow band weighs the same on the training data;
    - the log power of twelve narrow bands;
    - for epochs around markers, the time course at about 32 Hz, scaled to unit power.
    """

    kind, axes = "multiview", ("n_chans", "n_columns")
    levels: Tensor

    def __init__(self, n_chans: int, n_times: int, sfreq: float, tmin: float | None = None) -> None:
        super().__init__()
        self.narrow = Covariance(n_times, sfreq, bands=tuple(pairwise(_EDGES)), shrinkage=1e-6)
        self.n_bands = len(self.narrow.bins)
        self.n_points = 0 if tmin is None else min(_EVOKED_POINTS, max(2, round(n_times / sfreq * _EVOKED_RATE)))
        self.sizes = [N_MATRICES * n_chans, self.n_bands]
        self.extra_sizes = self.facts = {"n_bands": self.n_bands}
        self.register_buffer("levels", torch.ones(self.n_bands))

    def fit(self, batches: Iterable[Tensor]) -> None:
        self.levels.copy_(mean_of(self.narrow(x).diagonal(dim1=-2, dim2=-1).mean(-1).log() for x in batches).exp())

    def _parts(self, x: Tensor) -> tuple[Tensor, Tensor]:
        narrow = self.narrow(x)
        # A band that the filters have emptied is not raised without bound.
        even = narrow / self.levels.clamp(min=1e-4 * self.levels.max())[:, None, None]
        wide = torch.stack([(even[:, band] if band.start < self.n_bands else even).mean(1) for band in _WIDE_BANDS], 1)
        return shrink_covariances(wide, 0.002), narrow.diagonal(dim1=-2, dim2=-1).log().mT

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        matrices, power = self._parts(x)
        if reference is not None:
            whitener, centre = reference.split(self.sizes, dim=-1)
            matrices, power = unpacked(whitener) @ matrices @ unpacked(whitener), power - centre
        views = [_packed(matrices), power]
        if self.n_points:
            views.append(average_down(x / (x.square().mean(-1, keepdim=True) + 1e-12).sqrt(), self.n_points))
        return torch.cat(views, dim=-1)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Riemannian alignment of the matrices, and the mean of the log power."""
        matrices, power = map(torch.cat, zip(*map(self._parts, batches), strict=True))
        return torch.cat([_packed(inverse_root(geometric_means(matrices)).float()), power.mean(0)], dim=-1)


def _packed(matrices: Tensor) -> Tensor:
    return matrices.transpose(-2, -3).flatten(-2)


def unpacked(columns: Tensor) -> Tensor:
    """(..., n_chans, 4 n_chans) -> (..., 4, n_chans, n_chans)."""
    return columns.unflatten(-1, (N_MATRICES, -1)).transpose(-2, -3)


PART = MultiView
