"""Morlet scalograms (Chaudhary et al. 2021)."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.features.base import LogFeatures, average_down, frequencies
from mindstate.features.cwt import MorletCWT


class Scalogram(LogFeatures):
    """Power as (n_chans, n_freqs, n_times): the window's slice of the whole recording's transform.

    Windows of more than `max_columns` samples are averaged down in time.
    """

    kind, axes, pooled = "image", ("n_chans", "n_freqs", "n_times"), (0, 3)

    def __init__(
        self,
        sfreq: float,
        *,
        f_min: PositiveFloat = 4.0,
        f_max: PositiveFloat = 60.0,
        n_freqs: PositiveInt = 64,
        n_cycles: PositiveFloat = 5.0,
        max_columns: PositiveInt = 64,
        log: bool = True,
    ) -> None:
        super().__init__()
        self.cwt = MorletCWT(sfreq, frequencies(f_min, f_max, n_freqs, sfreq), n_cycles)
        self.context, self.max_columns, self.log = self.cwt.context, max_columns, log

    def compute(self, x: Tensor) -> Tensor:
        power = average_down(self.cwt(x, self.context), self.max_columns)
        # The floor keeps the logarithm away from rounding noise where the power passes through zero.
        return power.add_(1e-4).log_() if self.log else power


PART = Scalogram
