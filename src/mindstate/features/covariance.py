"""Covariances between channels, band by band."""

import math
from collections.abc import Iterable

import numpy as np
import torch
from pydantic import PositiveInt
from scipy.signal.windows import tukey
from torch import Tensor, nn

from mindstate.config import Fraction
from mindstate.config._phrases import Usage
from mindstate.features._phrases import describe_bands
from mindstate.features._reduction import SpatialReduction, describe_reduction
from mindstate.features.bandpower import BANDS, Bands, band_bins, tapered_spectra
from mindstate.features.base import Features, inverse_root

_TAPERED_SHARE = 0.25  # of a window, half of it at each end
_VARIANCE_FLOOR = 1e-12  # keeps the covariance of a flat window invertible
_MEAN_TOLERANCE = 1e-2  # at which the search for a Riemannian mean stops


class Covariance(Features):
    """Compute the covariance between channels in each band (`features=covariance`).

    A window gives matrices of shape (n_bands, n_chans, n_chans), in µV². They come from the tapered window's own
    spectrum, so they need no band-pass filter and no context.

    Epochs around markers pass through as signals of shape (n_chans, n_times): their covariances need class means,
    which the model fits.

    Parameters
    ----------
    n_times : int
        The samples in a window.
    sfreq : float
        The sampling rate, in Hz.
    tmin : float or None
        Where an epoch starts, in seconds from its marker. None for windows of continuous signal.
    n_chans : int
        The number of channels. Only `n_components` needs it.
    bands : tuple of (float, float)
        The lower and upper edge of each band, in Hz. Bands above `sfreq / 2` are left out.
    shrinkage : float
        How far each matrix moves towards a multiple of the identity, as a fraction. This keeps it invertible.
    n_components : int or None
        More channels are first mixed into so many components, which a fold fits on its training windows. They then
        take the place of the channels in every shape, and have no unit. None keeps all channels.

    References
    ----------
    Barachant et al. 2012, for covariances as features. Zanini et al. 2018, for their alignment.
    """

    taper: Tensor
    _alignment = "Riemannian alignment (Zanini et al. 2018)"

    def __init__(
        self,
        n_times: int,
        sfreq: float,
        tmin: float | None = None,
        n_chans: int = 0,
        *,
        bands: Bands = BANDS,
        shrinkage: Fraction = 0.01,
        n_components: PositiveInt | None = None,
    ) -> None:
        super().__init__()
        if tmin is None:
            self.kind = "covariance"
            self.axes = ("n_bands", "n_chans", "n_chans")
        else:
            self.kind = "signal"
            self._alignment = Features._alignment
            self.axes = ("n_chans", "n_times")
        self.shrinkage = shrinkage
        self.n_fft = max(n_times, round(sfreq))  # bins of about 1 Hz or finer
        self.bins = band_bins(bands, self.n_fft, sfreq)
        nonzero_taper = tukey(n_times + 2, _TAPERED_SHARE)[1:-1]
        taper = torch.from_numpy(nonzero_taper).float()
        variance_scale = 2 / self.n_fft / taper.square().sum()  # makes a squared spectrum sum to the variance
        self.register_buffer("taper", taper * variance_scale.sqrt(), persistent=False)
        self.reduction: nn.Module = nn.Identity()
        if n_components and n_chans > n_components and tmin is None:
            self.reduction = SpatialReduction(n_components, np.arange(n_chans), self.n_fft, sfreq, bands)

    def compute(self, x: Tensor) -> Tensor:
        """Compute the shrunk covariances.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_bands, n_chans, n_chans)
            The covariances, in µV². For epochs around markers, `x` itself.
        """
        if self.kind == "signal":
            return x
        return self._of_spectra(self._spectra(self.reduction(x)))

    def _spectra(self, x: Tensor) -> Tensor:
        """Compute (batch, n_chans, n_bins, 2): the real and the imaginary part of each bin."""
        return torch.view_as_real(tapered_spectra(x, self.taper, self.n_fft))

    def _of_spectra(self, spectra: Tensor) -> Tensor:
        # By Parseval's theorem, a sum of products over a band's bins equals that over the band-passed samples.
        covariances = []
        for bins in self.bins:
            band = spectra[:, :, bins].flatten(2)  # real and imaginary parts side by side
            covariances.append(band @ band.mT)
        stacked = torch.stack(covariances, dim=1)
        del covariances  # large with many channels, and not needed while shrinking
        return shrink_covariances(stacked, self.shrinkage)

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Compute the covariances, then align them.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.
        reference : Tensor of shape (batch, n_bands, n_chans, n_chans), or None
            For each window, what the method `reference` gave for its person. None aligns nothing.

        Returns
        -------
        Tensor, shape (batch, n_bands, n_chans, n_chans)
            The covariances, which have no unit once aligned. Epochs around markers are aligned as in `Features`.
        """
        if self.kind == "signal" or reference is None:
            return super().forward(x, reference)
        return reference @ self.compute(x) @ reference

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Compute what aligns one person with the others, by Riemannian alignment (Zanini et al. 2018).

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, n_times)
            Windows of one person, in µV.

        Returns
        -------
        Tensor, shape (n_bands, n_chans, n_chans)
            The matrices that move each band's geometric mean to the identity, in 1/µV. For epochs around markers,
            the single matrix of `Features.reference`.
        """
        if self.kind == "signal":
            return super().reference(batches)
        covariances = torch.cat([self.compute(x) for x in batches])
        return inverse_root(geometric_means(covariances)).float().to(covariances.device)

    @staticmethod
    def _phrase(usage: Usage) -> str:
        if usage.has_epochs:
            return "the time course of each epoch"
        shrinkage = usage.fill("shrunk by {shrinkage} towards a multiple of the identity")
        return f"the covariance between {describe_reduction(usage)} in {describe_bands(usage)}, {shrinkage}"


def shrink_covariances(covariances: Tensor, amount: float) -> Tensor:
    """Move covariances, (..., n_chans, n_chans), by the share `amount` to the identity times their mean variance."""
    mean_variance = covariances.diagonal(dim1=-2, dim2=-1).mean(-1)
    added_variance = amount * mean_variance[..., None, None] + _VARIANCE_FLOOR
    identity = torch.eye(covariances.shape[-1], dtype=covariances.dtype, device=covariances.device)
    return (1 - amount) * covariances + added_variance * identity


def geometric_means(covariances: Tensor, most: int = 400) -> Tensor:
    """Compute each band's Riemannian mean of covariances, (n_windows, n_bands, n_chans, n_chans).

    Up to `most` evenly spaced windows are used. The means are float64, and on the CPU because MPS has no float64.
    """
    from pyriemann.geometry.mean import mean_riemann

    step = math.ceil(len(covariances) / most)
    sample = covariances[::step].cpu().double().numpy()
    by_band = sample.swapaxes(0, 1)
    means = [torch.from_numpy(mean_riemann(band, tol=_MEAN_TOLERANCE)) for band in by_band]
    return torch.stack(means)


PART = Covariance
