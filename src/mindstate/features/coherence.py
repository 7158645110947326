"""Wavelet phase coherence between channels (Knyazeva et al. 2018)."""

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.features.base import LogFeatures, frequencies
from mindstate.features.cwt import MorletCWT


def phase_coherence(cwt: MorletCWT, x: Tensor, margin: int = 0) -> Tensor:
    """How steady each pair's phase difference is over time, from 0 to 1.

    (..., n_chans, n_times) -> (..., n_freqs, n_chans, n_chans). `margin` samples at each end are context only.
    """
    phases = cwt.coefficients(x, margin).sgn().transpose(-2, -3)
    return (phases @ phases.mH).abs() / phases.shape[-1]


class Coherence(LogFeatures):
    """Each pair of channels at each frequency."""

    kind, axes, pooled = "vector", ("n_features",), (0,)

    def __init__(
        self,
        n_chans: int,
        sfreq: float,
        *,
        f_min: PositiveFloat = 4.0,
        f_max: PositiveFloat = 30.0,
        n_freqs: PositiveInt = 20,
        n_cycles: PositiveFloat = 5.0,
    ) -> None:
        super().__init__()
        if n_chans < 2:
            raise MindstateError("Coherence needs two channels or more.\nUse features=bandpower.")
        self.cwt = MorletCWT(sfreq, frequencies(f_min, f_max, n_freqs, sfreq), n_cycles)
        self.context = self.cwt.context

    def compute(self, x: Tensor) -> Tensor:
        a, b = torch.triu_indices(x.shape[1], x.shape[1], 1, device=x.device)
        return phase_coherence(self.cwt, x, self.context)[..., a, b].flatten(1)


PART = Coherence
