"""Activity, mobility and complexity (Hjorth 1970), as Bablani et al. 2018 use them."""

from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from mindstate.features.base import LogFeatures

Parameter = Literal["activity", "mobility", "complexity"]


class Hjorth(LogFeatures):
    """For each channel: the variance; the deviation of the slope over that of the signal, per sample; and the
    slope's mobility over the signal's, which is 1 for a sine and more for anything else."""

    kind, axes, pooled = "vector", ("n_features",), (0,)

    def __init__(self, *, parameters: Annotated[tuple[Parameter, ...], Field(min_length=1)] = ("mobility",)) -> None:
        super().__init__()
        self.chosen = parameters

    def compute(self, x: Tensor) -> Tensor:
        activity, slope, curve = (x.diff(n).var(-1, correction=0) + 1e-20 for n in range(3))
        mobility = (slope / activity).sqrt()
        values = {"activity": activity, "mobility": mobility, "complexity": (curve / slope).sqrt() / mobility}
        return torch.cat([values[name] for name in self.chosen], dim=1)


PART = Hjorth
