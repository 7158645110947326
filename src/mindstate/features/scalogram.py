"""Morlet scalograms (Chaudhary et al. 2021)."""

import math

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor
from torch.nn import functional as F

from mindstate.config._phrases import Usage
from mindstate.errors import MindstateError
from mindstate.features._coupling import Coupling
from mindstate.features._phrases import describe_wavelets
from mindstate.features._wavelets import Cycles, Spacing, wavelet_cycles, wavelet_frequencies
from mindstate.features.base import WAVELET_POWER_FLOOR, LogFeatures, average_down
from mindstate.features.cwt._morlet import MorletCWT

# These shape the wavelets that suit a window.
_LOWEST_FREQUENCY = 1.5  # Hz
_HIGHEST_F_MIN = 4.0  # Hz
_WIDEST_ENVELOPE = 0.2  # seconds, as a deviation; it reads a second of context, as 5 cycles at 4 Hz do
_ENVELOPES_IN_A_WINDOW = 4


class Scalogram(LogFeatures):
    """Compute each channel's wavelet power over frequency and time (`features=scalogram`).

    A window gives an image of shape (n_chans, n_freqs, n_columns), in µV² or its natural logarithm. By default it is
    computed with context on both sides, so it equals the window's slice of the whole recording's transform.

    Parameters
    ----------
    sfreq : float
        The sampling rate, in Hz.
    n_times : int or None
        The samples in a window. It is needed only by the options that are None.
    n_chans : int or None
        The number of channels. It is needed only by `n_coupled`.
    f_min : float or None
        The lowest frequency, in Hz. None takes the lowest of which the window holds a cycle, between 1.5 and 4 Hz.
    f_max : float
        The highest frequency, in Hz. It is lowered to `0.45 * sfreq` if it lies above that.
    n_freqs : int
        The number of frequencies.
    spacing : {"linear", "log"}
        Whether neighbouring frequencies differ by equal steps or by equal ratios.
    n_cycles : float, pair of float or None
        The width of the wavelets. More cycles resolve frequency better and time worse, and need more context.
        A pair gives the cycles of the lowest and the highest frequency, and those between follow `spacing`.
        With None, all wavelets last equally long, and so resolve a narrow line at any frequency: their envelope's
        deviation is a quarter of the window, and 0.2 s at most.
    decim : int or None
        Compute only every so many samples. None skips as many as `max_columns` and the shortest wavelet allow.
    max_columns : int
        More columns than this are averaged down in time.
    log : bool
        Whether to take the natural logarithm of the power.
    context : bool
        Whether the wavelets read the signal on either side of the window. With False it counts as zero there, so the
        scalogram reads the same samples as `features=raw`, and its edges and low frequencies are blurred.
    n_coupled : int or None
        The most channels whose coupling is computed too, if any. Of a denser cap, so many are taken from all
        along the list of channels. Their wavelet covariances are averaged over the window, in bands that meet at 4,
        8, 13, 20 and 30 Hz. The upper triangles of the matrix logarithms fill further rows after the frequencies,
        one value a row, channel by channel. `extra_sizes["n_coupling_rows"]` counts these rows.

    References
    ----------
    Chaudhary et al. 2021. Bomatter et al. 2024, for wavelet covariances.
    """

    kind = "image"
    axes = ("n_chans", "n_freqs", "n_times")
    pooled = (0, 3)

    def __init__(
        self,
        sfreq: float,
        n_times: int | None = None,
        n_chans: int | None = None,
        *,
        f_min: PositiveFloat | None = 4.0,
        f_max: PositiveFloat = 60.0,
        n_freqs: PositiveInt = 64,
        spacing: Spacing = "linear",
        n_cycles: Cycles | None = 5.0,
        decim: PositiveInt | None = 1,
        max_columns: PositiveInt = 64,
        log: bool = True,
        context: bool = True,
        n_coupled: PositiveInt | None = None,
    ) -> None:
        super().__init__()
        if n_times is None and None in (f_min, n_cycles, decim):
            raise MindstateError("f_min, n_cycles or decim is None, and so follows the window.\nGive n_times too.")
        seconds = (n_times or 1) / sfreq
        if f_min is None:
            f_min = _lowest_frequency(seconds)
        freqs = wavelet_frequencies(f_min, f_max, n_freqs, sfreq, spacing)
        envelope = _envelope(seconds)
        cycles = wavelet_cycles(n_cycles, n_freqs, spacing) if n_cycles else 2 * np.pi * freqs * envelope
        if decim is None:
            shortest_envelope = np.min(cycles / (2 * np.pi * freqs))
            decim = max(1, round(sfreq * min(shortest_envelope, seconds / max_columns)))
        self.cwt = MorletCWT(sfreq, freqs, cycles, decim)
        self.context = self.cwt.context if context else 0
        self.max_columns = max_columns
        self.log = log
        self.coupling = None
        if n_coupled:
            if n_chans is None:
                raise MindstateError(f"n_coupled={n_coupled} picks among the channels.\nGive n_chans too.")
            self.coupling = Coupling(freqs, n_chans, n_coupled)
            self.extra_sizes = {"n_coupling_rows": math.ceil(self.coupling.n_values / n_chans)}

    def compute(self, x: Tensor) -> Tensor:
        """Compute the scalograms.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_freqs + n_coupling_rows, n_columns)
            Up to `max_columns` columns of power, in µV² or its natural logarithm. Any rows of coupling follow.
        """
        if self.coupling is None:
            return self._image(self.cwt(x, self.context))
        parts = self.cwt._parts(x, self.context)
        real, imag = parts.unbind(-2)
        image = self._image(real * real + imag * imag)

        n_chans, n_rows = x.shape[1], self.extra_sizes["n_coupling_rows"]
        values = F.pad(self.coupling(parts), (0, n_chans * n_rows - self.coupling.n_values))
        # With a row to itself, each value is standardised and aligned by itself, as each frequency is.
        rows = values.unflatten(1, (n_chans, n_rows, 1)).expand(-1, -1, -1, image.shape[-1])
        return torch.cat([image, rows], dim=2)

    def _image(self, power: Tensor) -> Tensor:
        power = average_down(power, self.max_columns)
        if not self.log:
            return power
        return power.add_(WAVELET_POWER_FLOOR).log_()  # in place, which spares two copies of a large tensor

    @staticmethod
    def _phrase(usage: Usage) -> str:
        seconds = usage.signal["n_times"] / usage.signal["sfreq"]
        wavelets = describe_wavelets(usage, _lowest_frequency(seconds), _envelope(seconds))
        text = f"each channel's {'log ' if usage['log'] else ''}scalogram, from {wavelets}, in at most "
        text += "{max_columns} time bins"
        if (usage["decim"] or 1) > 1:
            text += ", computed every {decim} samples"
        text += ". The wavelets read the signal " + (
            "on both sides of the window too" if usage["context"] else "only within the window"
        )
        if usage["n_coupled"]:
            n_coupled = min(usage["n_coupled"], len(usage.signal["ch_names"]))
            text += f". The matrix logarithms of the wavelet covariances among {n_coupled} channels gave their coupling"
        return usage.fill(text)


def _lowest_frequency(seconds: float) -> float:
    return float(np.clip(1 / seconds, _LOWEST_FREQUENCY, _HIGHEST_F_MIN))


def _envelope(seconds: float) -> float:
    return min(_WIDEST_ENVELOPE, seconds / _ENVELOPES_IN_A_WINDOW)


PART = Scalogram
