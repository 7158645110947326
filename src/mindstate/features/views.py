"""Every view of a window that the recommended model may weigh, side by side."""

from collections.abc import Iterable

import numpy as np
import torch
from pydantic import PositiveInt
from torch import Tensor
from torch.nn import functional as F

from mindstate.config._phrases import Usage
from mindstate.features._reduction import SpatialReduction, describe_reduction
from mindstate.features._side_by_side import (
    NARROW_BANDS,
    count_packed_columns,
    evoked_points,
    floored_levels,
    pack_matrices,
    packed_reference,
    unpack_matrices,
)
from mindstate.features.bandpower import BANDS, BandPower, band_bins
from mindstate.features.base import Features, average_down, mean_of
from mindstate.features.covariance import Covariance, shrink_covariances
from mindstate.features.sides import mirror_images

_FINE_BAND = (1, 40.01)  # Hz
_MOST_FINE_BINS = 160  # a quarter of a hertz each
_FINE_NEIGHBOURS = 9  # bins; a share of their mean keeps the logarithm of one bin from plunging
_NEIGHBOURS_SHARE = 0.2
_BAND_SHRINKAGE = 0.02
_WHOLE_BAND_SHRINKAGE = 0.002
_MOST_SEGMENTS = 8
_SHORTEST_SEGMENT = 3  # samples
_N_ENVELOPE_VALUES = 6
_POWER_FLOOR = 1e-12  # keeps the logarithm of a flat channel finite


class Views(Features):
    """Put covariances, spectra, the envelope and the time course side by side (`features=views`).

    A window gives a matrix of shape (n_chans, n_columns). Its columns are, in order:

    - `n_matrices * n_chans` for the covariances in six bands, in µV², and that of the whole band, in which each
      narrow band is first divided by its level on the training data. Covariances between fewer components fill
      fewer columns, row by row;
    - `n_wide` for Welch's log power in those six bands, and `n_narrow` for that of twelve narrow ones;
    - `n_fine` for the log power from 1 to 40 Hz, as fine as the window resolves it, down to 0.25 Hz;
    - six for the envelope: how the log variance of the signal and of its slope is spread over eighths of the window;
    - for epochs around markers, `n_points` for the time course at about 32 Hz, in µV.

    Bands above `sfreq / 2` are left out.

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
    ch_names : list of str or None
        The channels, in order. Their 10-10 names tell which lie opposite each other.
    placed : bool
        Whether the names give the electrodes' places. If not, no channel has an opposite.
    n_components : int or None
        For the covariances, more channels are first mixed into so many components, which a fold fits on its training
        windows. All other views keep every channel. None mixes nothing.

    References
    ----------
    The combination is mindstate's own. Its covariances follow Barachant et al. 2012, and their alignment Zanini et
    al. 2018.
    """

    kind = "views"
    axes = ("n_chans", "n_columns")
    levels: Tensor  # (n_narrow,): the geometric mean of each narrow band's power over the training windows
    _alignment = "Riemannian alignment of the covariances (Zanini et al. 2018) and by subtracting the mean log power"

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        sfreq: float,
        tmin: float | None = None,
        ch_names: list[str] | None = None,
        placed: bool = True,
        *,
        n_components: PositiveInt | None = None,
    ) -> None:
        super().__init__()
        self.bands = Covariance(n_times, sfreq, shrinkage=_BAND_SHRINKAGE)
        self.welch = BandPower(n_times, sfreq)
        self.narrow_bins = band_bins(NARROW_BANDS, self.bands.n_fft, sfreq)
        (self.fine_bins,) = band_bins((_FINE_BAND,), self.bands.n_fft, sfreq)
        n_fine = average_down(torch.zeros(self.fine_bins.stop - self.fine_bins.start), _MOST_FINE_BINS).numel()
        self.most_points = evoked_points(n_times, sfreq)
        n_points = 0 if tmin is None else average_down(torch.zeros(n_times), self.most_points).numel()
        self.n_matrices = len(self.bands.bins) + 1
        self.matrix_size = min(n_chans, n_components or n_chans)
        self.n_matrix_columns = count_packed_columns(self.n_matrices, self.matrix_size, n_chans)
        self.extra_sizes = {
            "n_matrices": self.n_matrices,
            "n_wide": len(self.welch.bins),
            "n_narrow": len(self.narrow_bins),
            "n_fine": n_fine,
            "n_envelope": _N_ENVELOPE_VALUES,
            "n_points": n_points,
        }
        self.reduction = None
        if self.matrix_size < n_chans:
            mirror = mirror_images(ch_names) if ch_names and placed else np.arange(n_chans)
            self.reduction = SpatialReduction(self.matrix_size, mirror, self.bands.n_fft, sfreq, BANDS)
            self.extra_sizes |= {"n_components": self.matrix_size, "n_pairs": self.reduction.n_pairs}
        self.register_buffer("levels", torch.ones(len(self.narrow_bins)))

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Learn the level of each narrow band.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, n_times)
            The training windows, in µV.
        """
        powers = (self._narrow_power(_power(self.bands._spectra(x))) for x in batches)
        self.levels.copy_(mean_of(power.mean(1).log() for power in powers).exp())

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Compute the views, and align all but the time course.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.
        reference : Tensor of shape (batch, n_chans, n_columns - n_points), or None
            For each window, what the method `reference` gave for its person. None aligns nothing.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_columns)
        """
        covariances, logarithms = self._spectral_views(x)
        if reference is not None:
            whiteners = unpack_matrices(reference[..., : self.n_matrix_columns], self.n_matrices, self.matrix_size)
            covariances = whiteners @ covariances @ whiteners
            logarithms = logarithms - reference[..., self.n_matrix_columns :]
        views = [pack_matrices(covariances, x.shape[1]), logarithms]
        if self.extra_sizes["n_points"]:
            views.append(average_down(x, self.most_points))
        return torch.cat(views, dim=-1)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Compute what aligns one person with the others.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, n_times)
            Windows of one person, in µV.

        Returns
        -------
        Tensor, shape (n_chans, n_columns - n_points)
            The matrices of Riemannian alignment, then the mean of each logarithm.
        """
        return packed_reference(self._spectral_views(x) for x in batches)

    def _narrow_power(self, power: Tensor) -> Tensor:
        return torch.stack([power[..., bins].sum(-1) for bins in self.narrow_bins], dim=-1) + _POWER_FLOOR

    def _spectral_views(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Compute the covariances, (batch, n_matrices, size, size), and the logarithms, (batch, n_chans, n)."""
        spectra = self.bands._spectra(x)
        power = _power(spectra)
        if self.reduction:
            spectra = self.bands._spectra(self.reduction(x))
        levels = floored_levels(self.levels)
        levelled = [spectra[:, :, bins] * level.rsqrt() for bins, level in zip(self.narrow_bins, levels, strict=True)]
        whole_band = torch.cat(levelled, dim=2).flatten(2)
        whole_covariance = shrink_covariances(whole_band @ whole_band.mT / len(levels), _WHOLE_BAND_SHRINKAGE)
        covariances = torch.cat([self.bands._of_spectra(spectra), whole_covariance[:, None]], dim=1)

        wide = self.welch(x).unflatten(1, (x.shape[1], -1))
        logarithms = [wide, self._narrow_power(power).log(), self._fine_spectrum(power), _envelope(x)]
        return covariances, torch.cat(logarithms, dim=-1)

    def _fine_spectrum(self, power: Tensor) -> Tensor:
        fine = average_down(power[..., self.fine_bins], _MOST_FINE_BINS)
        padded = F.pad(fine, (_FINE_NEIGHBOURS // 2,) * 2, mode="replicate")
        neighbours = torch.stack(padded.unfold(-1, _FINE_NEIGHBOURS, 1).unbind(-1)).mean(0)  # quicker than pooling
        return (fine + _NEIGHBOURS_SHARE * neighbours + _POWER_FLOOR).log()

    @staticmethod
    def _phrase(usage: Usage) -> str:
        views = (
            f"the covariances between {describe_reduction(usage)} in up to six bands and over the whole band, log "
            "power spectra at three resolutions (Welch 1967), and the envelope"
        )
        return f"the time course, {views}" if usage.has_epochs else views


def _power(spectra: Tensor) -> Tensor:
    real, imaginary = spectra.unbind(-1)
    return real.square() + imaginary.square()  # several times as fast as a sum over the short last axis


def _envelope(x: Tensor) -> Tensor:
    """Describe bursts, blinks and the calm between them, which a window's mean power hides."""
    n_segments = max(1, min(_MOST_SEGMENTS, x.shape[-1] // _SHORTEST_SEGMENT))
    segments = x[..., : x.shape[-1] // n_segments * n_segments].unflatten(-1, (n_segments, -1))
    of_signal = (_variance(segments) + _POWER_FLOOR).log().sort().values
    of_slope = (_variance(segments.diff()) + _POWER_FLOOR).log().sort().values
    middle = slice((n_segments - 1) // 2, n_segments // 2 + 1)
    spreads = [values.std(-1, correction=0) for values in (of_signal, of_slope)]
    medians = [values[..., middle].mean(-1) for values in (of_signal, of_slope)]
    return torch.stack([of_signal[..., 0], of_signal[..., -1], *medians, *spreads], dim=-1)


def _variance(x: Tensor) -> Tensor:
    return (x - x.mean(-1, keepdim=True)).square().mean(-1)  # on short rows, several times as fast as `var`


PART = Views
