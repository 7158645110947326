"""The cleaned signal itself."""

from torch import Tensor

from mindstate.features.base import Features


class Raw(Features):
    kind, axes = "signal", ("n_chans", "n_times")

    def compute(self, x: Tensor) -> Tensor:
        return x


PART = Raw
