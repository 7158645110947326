"""Log power in frequency bands."""

import torch
from pydantic import NonNegativeFloat, PositiveFloat
from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.features.base import LogFeatures

Bands = tuple[tuple[NonNegativeFloat, PositiveFloat], ...]
BANDS: Bands = ((1, 4), (4, 8), (8, 13), (13, 20), (20, 30), (30, 40))


def band_bins(bands: Bands, n_fft: int, sfreq: float) -> list[slice]:
    """Each band's bins of a real FFT, from its lower edge up to its upper. Bands that have none are left out."""
    hertz = torch.fft.rfftfreq(n_fft, 1 / sfreq, dtype=torch.float64) + 1e-9
    bins = [slice(int((hertz < low).sum()), int((hertz < high).sum())) for low, high in bands]
    if not (bins := [part for part in bins if part.stop > part.start]):
        raise MindstateError(f"features.bands holds no band below {sfreq / 2:g} Hz.\nAn example: [[4,8],[8,13]].")
    return bins


class BandPower(LogFeatures):
    """Welch's density from half-overlapping segments of up to a second, averaged in each band."""

    kind, axes, pooled = "vector", ("n_features",), (0,)
    taper: Tensor

    def __init__(self, n_times: int, sfreq: float, *, bands: Bands = BANDS) -> None:
        super().__init__()
        self.n_fft = round(sfreq)
        self.bins = band_bins(bands, self.n_fft, sfreq)
        taper = torch.hann_window(min(n_times, self.n_fft))
        self.register_buffer("taper", taper * (2 / sfreq / taper.square().sum()).sqrt(), persistent=False)

    def compute(self, x: Tensor) -> Tensor:
        segments = x.unfold(-1, len(self.taper), (len(self.taper) + 1) // 2)
        spectra = torch.fft.rfft((segments - segments.mean(-1, keepdim=True)) * self.taper, self.n_fft)
        density = (spectra.real.square() + spectra.imag.square()).mean(-2)
        return torch.stack([density[..., part].mean(-1) for part in self.bins], -1).add(1e-12).log().flatten(1)


PART = BandPower
