"""Log power in frequency bands."""

import math
from typing import Literal

import torch
from pydantic import NonNegativeFloat, PositiveFloat
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.errors import MindstateError
from mindstate.features._phrases import describe_bands
from mindstate.features.base import LogFeatures

Bands = tuple[tuple[NonNegativeFloat, PositiveFloat], ...]
BANDS: Bands = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))  # Hz

_TAPERS = {"hann": torch.hann_window, "blackman": torch.blackman_window}
_EDGE_TOLERANCE = 1e-9  # Hz; a bin on an edge belongs to the band above, however it was rounded
_DENSITY_FLOOR = 1e-12  # keeps the logarithm of a flat channel finite


def band_bins(bands: Bands, n_fft: int, sfreq: float) -> list[slice]:
    """Find each band's bins in a real FFT. A band holds its lower edge in Hz, but not its upper one.

    A band without any bin is left out, and it is an error if none remains.
    """
    freqs = torch.fft.rfftfreq(n_fft, 1 / sfreq, dtype=torch.float64) + _EDGE_TOLERANCE
    bins = []
    for low, high in bands:
        start = int(torch.count_nonzero(freqs < low))
        stop = int(torch.count_nonzero(freqs < high))
        if stop > start:
            bins.append(slice(start, stop))
    if not bins:
        raise MindstateError(f"features.bands holds no band below {sfreq / 2:g} Hz.\nAn example: [[4,8],[8,13]].")
    return bins


class BandPower(LogFeatures):
    """Compute the log power density of each channel in each band (`features=bandpower`).

    The density is Welch's, by default from half-overlapping Hann-tapered segments of a second. It is averaged within
    each band. A window gives a vector of shape (n_chans * n_bands,), the natural logarithm of µV²/Hz.

    Parameters
    ----------
    n_times : int
        The samples in a window.
    sfreq : float
        The sampling rate, in Hz.
    bands : tuple of (float, float)
        The lower and upper edge of each band, in Hz. Bands above `sfreq / 2` are left out.
    segment_seconds : float
        The length of a segment, whose inverse is the spacing of the spectrum's bins. A shorter window is one segment,
        padded with zeros.
    step_seconds : float or None
        The time from one segment to the next. None is half a segment.
    taper : {"hann", "blackman"}
        What each segment is multiplied by.

    References
    ----------
    Welch 1967, for the density. `features=aci2019` has the settings of Acı et al. 2019.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)
    taper: Tensor

    def __init__(
        self,
        n_times: int,
        sfreq: float,
        *,
        bands: Bands = BANDS,
        segment_seconds: PositiveFloat = 1.0,
        step_seconds: PositiveFloat | None = None,
        taper: Literal["hann", "blackman"] = "hann",
    ) -> None:
        super().__init__()
        self.n_fft = round(segment_seconds * sfreq)
        if self.n_fft < 2:
            raise MindstateError(
                f"features.segment_seconds={segment_seconds:g} holds fewer than two samples at {sfreq:g} Hz.\n"
                "Use features.segment_seconds=1."
            )
        self.bins = band_bins(bands, self.n_fft, sfreq)
        segment_length = min(n_times, self.n_fft)
        self.step = math.ceil(segment_length / 2) if step_seconds is None else max(1, round(step_seconds * sfreq))
        weights = _TAPERS[taper](segment_length)
        density_scale = 2 / sfreq / weights.square().sum()  # makes a squared spectrum a one-sided density
        self.register_buffer("taper", weights * density_scale.sqrt(), persistent=False)

    def compute(self, x: Tensor) -> Tensor:
        """Compute the log band power.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans * n_bands)
            The natural logarithm of µV²/Hz: all bands of the first channel, then those of the next.
        """
        segments = x.unfold(-1, len(self.taper), self.step)
        spectra = tapered_spectra(segments, self.taper, self.n_fft)
        density = (spectra.real.square() + spectra.imag.square()).mean(-2)
        band_density = torch.stack([density[..., bins].mean(-1) for bins in self.bins], dim=-1)
        return (band_density + _DENSITY_FLOOR).log().flatten(1)

    @staticmethod
    def _phrase(usage: Usage) -> str:
        segment = min(usage["segment_seconds"], usage.signal["n_times"] / usage.signal["sfreq"])
        step = f" every {usage['step_seconds']:g} s" if usage["step_seconds"] else " that overlap by half"
        is_one_segment = segment * usage.signal["sfreq"] >= usage.signal["n_times"]
        segments = "one segment" if is_one_segment else f"segments of {segment:g} s{step}"
        return (
            f"the log power of each channel in {describe_bands(usage)}, by Welch's method (Welch 1967) on {segments}, "
            f"with a {usage['taper'].capitalize()} taper"
        )


def tapered_spectra(x: Tensor, taper: Tensor, n_fft: int) -> Tensor:
    """Remove the mean along the last axis, apply the taper, and take the real FFT, padded with zeros to `n_fft`."""
    tapered = (x - x.mean(-1, keepdim=True)) * taper
    return torch.fft.rfft(tapered, n_fft)


PART = BandPower
