"""Wavelet power relative to the time before the stimulus (Knyazeva et al. 2018)."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.features.base import LogFeatures, average_down, frequencies
from mindstate.features.cwt import MorletCWT


class RelativePower(LogFeatures):
    """The logarithm of that ratio, as (n_chans, n_freqs, n_times). Windows without such a time give log power."""

    kind, axes, pooled = "image", ("n_chans", "n_freqs", "n_times"), (0, 1, 3)

    def __init__(
        self,
        sfreq: float,
        tmin: float | None = None,
        *,
        f_min: PositiveFloat = 4.0,
        f_max: PositiveFloat = 30.0,
        n_freqs: PositiveInt = 20,
        n_cycles: PositiveFloat = 5.0,
        max_columns: PositiveInt = 64,
    ) -> None:
        super().__init__()
        self.cwt = MorletCWT(sfreq, frequencies(f_min, f_max, n_freqs, sfreq), n_cycles)
        self.context, self.max_columns = self.cwt.context, max_columns
        self.n_baseline = max(0, -round((tmin or 0) * sfreq))

    def compute(self, x: Tensor) -> Tensor:
        power = self.cwt(x, self.context)
        image = (average_down(power, self.max_columns) + 1e-4).log()
        return image - (power[..., : self.n_baseline].mean(-1, keepdim=True) + 1e-4).log() if self.n_baseline else image


PART = RelativePower
