"""The time course of an epoch as one vector, which is what the classical methods for evoked responses read."""

from pydantic import PositiveFloat
from torch import Tensor

from mindstate.features.base import Features, average_down


class TimeCourse(Features):
    """Average each channel over short runs of samples (`features=time_course`).

    A window gives a vector of shape (n_chans * n_points,), in µV. These means are the approximation of the Haar
    wavelet. They suit epochs around markers, in which a response has a fixed place.

    Parameters
    ----------
    n_times : int
        The samples in a window.
    sfreq : float
        The sampling rate, in Hz.
    step : float
        About how long a run is, in seconds.

    References
    ----------
    Blankertz et al. 2011, for interval means as features of single trials.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)
    _phrase = "each channel's time course, as means over intervals of about {step} s"

    def __init__(self, n_times: int, sfreq: float, *, step: PositiveFloat = 0.04) -> None:
        super().__init__()
        self.most_points = max(1, round(n_times / sfreq / step))

    def compute(self, x: Tensor) -> Tensor:
        """Compute the means.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans * n_points)
            All means of the first channel, then those of the next.
        """
        return average_down(x, self.most_points).flatten(1)


PART = TimeCourse
