"""Activity, mobility and complexity (Hjorth 1970), as Bablani et al. 2018 use them."""

from typing import Annotated, Literal

import torch
from pydantic import Field
from torch import Tensor

from mindstate.features.base import LogFeatures

Parameter = Literal["activity", "mobility", "complexity"]

_VARIANCE_FLOOR = 1e-20  # keeps the ratios of a flat channel finite


class Hjorth(LogFeatures):
    """Compute Hjorth's parameters of each channel (`features=hjorth`).

    A window gives a vector of shape (n_parameters * n_chans,). No logarithm is taken.

    - *Activity* is the variance, in µV².
    - *Mobility* is the deviation of the slope over that of the signal, in 1/sample.
    - *Complexity* is the slope's mobility over the signal's. It has no unit, and is 1 for a sine and more for
      anything else.

    Parameters
    ----------
    parameters : tuple of str
        One or more of `activity`, `mobility` and `complexity`, in the order in which they are wanted.

    References
    ----------
    Hjorth 1970, as used by Bablani et al. 2018.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)
    _phrase = "each channel's {parameters} (Hjorth 1970), as in Bablani et al. 2018"

    def __init__(self, *, parameters: Annotated[tuple[Parameter, ...], Field(min_length=1)] = ("mobility",)) -> None:
        super().__init__()
        self.chosen = parameters

    def compute(self, x: Tensor) -> Tensor:
        """Compute the chosen parameters.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_parameters * n_chans)
            The first parameter of all channels, then the next.
        """
        activity = _derivative_variance(x, order=0)
        slope_variance = _derivative_variance(x, order=1)
        curvature_variance = _derivative_variance(x, order=2)
        mobility = (slope_variance / activity).sqrt()
        slope_mobility = (curvature_variance / slope_variance).sqrt()
        values = {"activity": activity, "mobility": mobility, "complexity": slope_mobility / mobility}
        return torch.cat([values[name] for name in self.chosen], dim=1)


def _derivative_variance(x: Tensor, order: int) -> Tensor:
    return x.diff(order).var(-1, correction=0) + _VARIANCE_FLOOR


PART = Hjorth
