"""Several views of a window side by side, for the recommended model."""

from collections.abc import Iterable

import torch
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.features._side_by_side import (
    NARROW_BANDS,
    evoked_points,
    floored_levels,
    pack_matrices,
    packed_reference,
    unpack_matrices,
)
from mindstate.features.base import Features, average_down, mean_of
from mindstate.features.covariance import Covariance, shrink_covariances

N_MATRICES = 4

_WIDE_BANDS = (slice(0, 4), slice(4, 8), slice(8, 12), slice(0, 12))  # of the narrow ones: to 8, 20 and 45 Hz, and all
_NARROW_SHRINKAGE = 1e-6
_WIDE_SHRINKAGE = 0.002
_POWER_FLOOR = 1e-12  # keeps the time course of a flat channel finite


class MultiView(Features):
    """Put covariances, band power and the time course side by side (`features=multiview`).

    A window gives a matrix of shape (n_chans, n_columns). Its columns are, in order:

    - `4 * n_chans` for the covariances at 1-8, 8-20, 20-45 and 1-45 Hz. They have no unit, because each narrow band
      in them is divided by its level on the training data, so that all weigh the same;
    - `n_bands` for the power of twelve narrow bands, as the natural logarithm of µV². Bands above `sfreq / 2` are
      left out;
    - for epochs around markers, up to 48 for the time course at about 32 Hz, scaled to unit power.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window.
    sfreq : float
        The sampling rate, in Hz.
    tmin : float or None
        Where an epoch starts, in seconds from its marker. None for windows of continuous signal.

    References
    ----------
    The combination is mindstate's own. Its covariances follow Barachant et al. 2012, and their alignment Zanini et
    al. 2018.
    """

    kind = "multiview"
    axes = ("n_chans", "n_columns")
    levels: Tensor  # (n_bands,): the geometric mean of each narrow band's power over the training windows
    _alignment = "Riemannian alignment of the covariances (Zanini et al. 2018) and by subtracting the mean log power"

    def __init__(self, n_chans: int, n_times: int, sfreq: float, tmin: float | None = None) -> None:
        super().__init__()
        self.narrow = Covariance(n_times, sfreq, bands=NARROW_BANDS, shrinkage=_NARROW_SHRINKAGE)
        self.n_bands = len(self.narrow.bins)
        self.n_points = 0 if tmin is None else evoked_points(n_times, sfreq)
        self.sizes = [N_MATRICES * n_chans, self.n_bands]
        self.extra_sizes = {"n_bands": self.n_bands}
        self.register_buffer("levels", torch.ones(self.n_bands))

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Learn the level of each narrow band.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, n_times)
            The training windows, in µV.
        """
        log_levels = mean_of(self._log_band_levels(x) for x in batches)
        self.levels.copy_(log_levels.exp())

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Compute the views, and align the covariances and the band power.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.
        reference : Tensor of shape (batch, n_chans, 4 * n_chans + n_bands), or None
            For each window, what the method `reference` gave for its person. None aligns nothing.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_columns)
            The views, side by side.
        """
        covariances, log_power = self._spectral_views(x)
        if reference is not None:
            packed_whiteners, mean_log_power = reference.split(self.sizes, dim=-1)
            whiteners = unpack_matrices(packed_whiteners)
            covariances = whiteners @ covariances @ whiteners
            log_power = log_power - mean_log_power
        views = [pack_matrices(covariances), log_power]
        if self.n_points:
            views.append(self._time_course(x))
        return torch.cat(views, dim=-1)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Compute what aligns one person with the others.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, n_times)
            Windows of one person, in µV.

        Returns
        -------
        Tensor, shape (n_chans, 4 * n_chans + n_bands)
            The four matrices of Riemannian alignment, then the mean log power.
        """
        return packed_reference(self._spectral_views(x) for x in batches)

    def _log_band_levels(self, x: Tensor) -> Tensor:
        """Compute the log of the channels' mean power, as (batch, n_bands)."""
        power = self.narrow(x).diagonal(dim1=-2, dim2=-1)
        return power.mean(-1).log()

    def _spectral_views(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Compute wide covariances, (batch, 4, n_chans, n_chans), and log power, (batch, n_chans, n_bands)."""
        narrow = self.narrow(x)
        levels = floored_levels(self.levels)
        levelled = narrow / levels[:, None, None]
        wide = torch.stack([self._average_bands(levelled, bands) for bands in _WIDE_BANDS], dim=1)
        covariances = shrink_covariances(wide, _WIDE_SHRINKAGE)
        log_power = narrow.diagonal(dim1=-2, dim2=-1).log().mT
        return covariances, log_power

    def _average_bands(self, narrow: Tensor, bands: slice) -> Tensor:
        """Average some narrow bands, or all if the sampling rate is too low for any of those."""
        if bands.start >= self.n_bands:
            return narrow.mean(1)
        return narrow[:, bands].mean(1)

    def _time_course(self, x: Tensor) -> Tensor:
        power = x.square().mean(-1, keepdim=True) + _POWER_FLOOR
        return average_down(x / power.sqrt(), self.n_points)

    @staticmethod
    def _phrase(usage: Usage) -> str:
        views = "the covariances between the channels in up to four bands, and the log power in up to twelve"
        return f"the time course, {views}" if usage.has_epochs else views


PART = MultiView
