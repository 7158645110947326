"""Wavelet power relative to the time before the stimulus (Knyazeva et al. 2018)."""

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.features._phrases import describe_wavelets
from mindstate.features._wavelets import Cycles, Spacing, wavelet_cycles, wavelet_frequencies
from mindstate.features.base import WAVELET_POWER_FLOOR, LogFeatures, average_down
from mindstate.features.cwt._morlet import MorletCWT


class RelativePower(LogFeatures):
    """Compute wavelet power relative to its mean before the stimulus (`features=relative_power`).

    An epoch gives an image of shape (n_chans, n_freqs, n_columns): the natural logarithm of that ratio, which has no
    unit. Windows without any time before a stimulus give the natural logarithm of the power in µV².

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    tmin : float or None
        Where an epoch starts, in seconds from its marker. If it is negative, the time up to the marker is the
        baseline. None for windows of continuous signal.
    f_min : float
        The lowest frequency, in Hz.
    f_max : float
        The highest frequency, in Hz. It is lowered to `0.45 * sfreq` if it lies above that.
    n_freqs : int
        The number of frequencies.
    spacing : {"linear", "log"}
        Whether neighbouring frequencies differ by equal steps or by equal ratios.
    n_cycles : float or pair of float
        The width of the wavelets. More cycles resolve frequency better and time worse, and need more context.
        A pair gives the cycles of the lowest and the highest frequency, and those between follow `spacing`.
    max_columns : int
        Windows of more samples than this are averaged down in time.

    References
    ----------
    Knyazeva et al. 2018.
    """

    kind = "image"
    axes = ("n_chans", "n_freqs", "n_times")
    pooled = (0, 1, 3)

    def __init__(
        self,
        sfreq: float,
        tmin: float | None = None,
        *,
        f_min: PositiveFloat = 4.0,
        f_max: PositiveFloat = 30.0,
        n_freqs: PositiveInt = 20,
        spacing: Spacing = "linear",
        n_cycles: Cycles = 5.0,
        max_columns: PositiveInt = 64,
    ) -> None:
        super().__init__()
        freqs = wavelet_frequencies(f_min, f_max, n_freqs, sfreq, spacing)
        self.cwt = MorletCWT(sfreq, freqs, wavelet_cycles(n_cycles, n_freqs, spacing))
        self.context = self.cwt.context
        self.max_columns = max_columns
        self.n_baseline = 0 if tmin is None else max(0, round(-tmin * sfreq))

    def compute(self, x: Tensor) -> Tensor:
        """Compute the log power, less that of the baseline.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_freqs, n_columns)
            Up to `max_columns` columns. A value of 0 means as much power as in the baseline.
        """
        power = self.cwt(x, self.context)
        log_power = (average_down(power, self.max_columns) + WAVELET_POWER_FLOOR).log()
        if self.n_baseline == 0:
            return log_power
        baseline = power[..., : self.n_baseline].mean(-1, keepdim=True)
        return log_power - (baseline + WAVELET_POWER_FLOOR).log()

    @staticmethod
    def _phrase(usage: Usage) -> str:
        baseline = " relative to its mean before the event" if (usage.signal["tmin"] or 0) < 0 else ""
        columns = usage.fill("in at most {max_columns} time bins")
        return f"each channel's log power{baseline}, from {describe_wavelets(usage)}, {columns}"


PART = RelativePower
