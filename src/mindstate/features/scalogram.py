"""Morlet scalograms (Chaudhary et al. 2021)."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.features.base import WAVELET_POWER_FLOOR, LogFeatures, average_down, frequencies
from mindstate.features.cwt import MorletCWT


class Scalogram(LogFeatures):
    """Compute each channel's wavelet power over frequency and time (`features=scalogram`).

    A window gives an image of shape (n_chans, n_freqs, n_columns), in µV² or its natural logarithm. It is computed
    with context on both sides, so it equals the window's slice of the whole recording's transform.

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    f_min : float
        The lowest frequency, in Hz.
    f_max : float
        The highest frequency, in Hz. It is lowered to `0.45 * sfreq` if it lies above that.
    n_freqs : int
        The number of frequencies, which are evenly spaced.
    n_cycles : float
        The width of the wavelets. More cycles resolve frequency better and time worse, and need more context.
    max_columns : int
        Windows of more samples than this are averaged down in time.
    log : bool
        Whether to take the natural logarithm of the power.

    References
    ----------
    Chaudhary et al. 2021.
    """

    kind = "image"
    axes = ("n_chans", "n_freqs", "n_times")
    pooled = (0, 3)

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
        freqs = frequencies(f_min, f_max, n_freqs, sfreq)
        self.cwt = MorletCWT(sfreq, freqs, n_cycles)
        self.context = self.cwt.context
        self.max_columns = max_columns
        self.log = log

    def compute(self, x: Tensor) -> Tensor:
        """Compute the scalograms.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_freqs, n_columns)
            Up to `max_columns` columns of power, in µV² or its natural logarithm.
        """
        power = average_down(self.cwt(x, self.context), self.max_columns)
        if not self.log:
            return power
        return power.add_(WAVELET_POWER_FLOOR).log_()  # in place, which spares two copies of a large tensor


PART = Scalogram
