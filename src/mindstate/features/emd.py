"""Empirical mode decomposition (Huang et al. 1998), and features of its modes (Arasteh et al. 2016).

A mode is sifted out of a signal by subtracting, again and again, the mean of two envelopes: one through its maxima and
one through its minima. The libraries sift one signal at a time, which takes minutes for a study. Here the splines of a
whole batch are solved as one banded system.
"""

import numpy as np
import torch
from pydantic import PositiveInt
from scipy.linalg import solve_banded
from torch import Tensor

from mindstate.features.base import LogFeatures

_N_SIFTS = 10  # for each mode (Wu and Huang 2009)
_FEWEST_EXTREMA = 3  # with fewer, a signal is a trend, and holds no further mode
_POWER_FLOOR = 1e-6


class Emd(LogFeatures):
    """Describe each empirical mode of each channel, and what is left after them (`features=emd`).

    A window gives a vector of shape (n_chans * (n_modes + 1) * 6,). The six values of a mode are the logarithm of its
    power in µV², its zero crossings a sample, its largest and its smallest value in µV, and the times of those two as
    shares of the window.

    Parameters
    ----------
    n_modes : int
        The modes to sift out, from the fastest on.

    References
    ----------
    Huang et al. 1998, for the decomposition. Arasteh et al. 2016 use it to detect the P300.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)
    _phrase = (
        "the log power, the zero crossings, and the extremes with their times, of each channel's first {n_modes} "
        "empirical modes (Huang et al. 1998) and of their residue"
    )

    def __init__(self, *, n_modes: PositiveInt = 3) -> None:
        super().__init__()
        self.n_modes = n_modes

    def compute(self, x: Tensor) -> Tensor:
        """Compute the features. The sifting runs on the CPU.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans * (n_modes + 1) * 6)
            All values of the first channel, mode by mode, then those of the next.
        """
        n_times = x.shape[-1]
        modes = empirical_modes(x.detach().cpu().double().numpy().reshape(-1, n_times), self.n_modes)
        log_power = np.log(np.mean(modes**2, axis=-1) + _POWER_FLOOR)
        crossings = np.diff(modes > 0).mean(-1)
        peaks = [modes.max(-1), modes.min(-1), modes.argmax(-1) / n_times, modes.argmin(-1) / n_times]
        values = np.stack([log_power, crossings, *peaks], axis=-1).reshape(len(x), -1)
        return torch.from_numpy(values).float().to(x.device)


def empirical_modes(signals: np.ndarray, n_modes: int) -> np.ndarray:
    """Decompose (n_signals, n_times) into intrinsic mode functions, as (n_signals, n_modes + 1, n_times).

    The fastest mode comes first and the residue last, and they sum to the signal. A mode that a signal lacks is zero.
    """
    modes = np.zeros((len(signals), n_modes + 1, signals.shape[1]))
    residue = signals.astype(float)
    for number in range(n_modes):
        n_extrema = _maxima(residue).sum(1) + _maxima(-residue).sum(1)
        has_mode = n_extrema >= _FEWEST_EXTREMA
        if not has_mode.any():
            break
        mode = residue[has_mode]
        for _ in range(_N_SIFTS):
            upper, negated_lower = np.split(_upper_envelopes(np.concatenate([mode, -mode])), 2)
            mode -= (upper - negated_lower) / 2
        modes[has_mode, number] = mode
        residue[has_mode] -= mode
    modes[:, -1] = residue
    return modes


def _maxima(signals: np.ndarray) -> np.ndarray:
    is_maximum = np.zeros(signals.shape, bool)
    is_maximum[:, 1:-1] = (signals[:, 1:-1] > signals[:, :-2]) & (signals[:, 1:-1] >= signals[:, 2:])
    return is_maximum


def _upper_envelopes(signals: np.ndarray) -> np.ndarray:
    """Lay a natural cubic spline through each signal's maxima. The signals are solved as one, laid end to end.

    At each end of a signal, the spline takes the value of the nearest maximum, or that of the signal if it is higher.
    """
    n_times = signals.shape[1]
    is_knot = _maxima(signals)
    is_knot[:, [0, -1]] = True
    times = np.flatnonzero(is_knot)
    heights = signals.ravel()[times]
    firsts = np.flatnonzero(times % n_times == 0)
    lasts = np.flatnonzero(times % n_times == n_times - 1)
    has_maximum = lasts - firsts > 1
    for ends, inwards in ((firsts[has_maximum], 1), (lasts[has_maximum], -1)):
        heights[ends] = np.maximum(heights[ends], heights[ends + inwards])

    # A natural spline has no curvature at its ends, which also keeps each signal's equations apart from the next's.
    steps = np.diff(times, append=times[-1] + 1)
    slopes = np.diff(heights, append=0) / steps
    is_inner = np.ones(len(times), bool)
    is_inner[firsts] = is_inner[lasts] = False
    steps_before = np.roll(steps, 1)
    diagonals = [np.roll(steps * is_inner, 1), 2 * (steps_before + steps), np.roll(steps_before * is_inner, -1)]
    curvatures = solve_banded((1, 1), np.array(diagonals), 6 * (slopes - np.roll(slopes, 1)) * is_inner)

    # Each piece is a cubic in the time since its knot.
    next_curvatures = np.roll(curvatures, -1)
    cubic = (next_curvatures - curvatures) / (6 * steps)
    linear = slopes - steps * (2 * curvatures + next_curvatures) / 6
    since_knot = np.arange(signals.size) - times.repeat(steps)
    envelopes = cubic.repeat(steps)
    for coefficient in (curvatures / 2, linear, heights):
        envelopes = envelopes * since_knot + coefficient.repeat(steps)
    return envelopes.reshape(signals.shape)


PART = Emd
