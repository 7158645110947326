"""Filters and resampling for one unbroken stretch of signal, with time on the last axis."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from mindstate.config import Clean
from mindstate.errors import MindstateError

_BUTTERWORTH_ORDER = 4
_NOTCH_QUALITY = 20.0  # a notch's frequency over its width
_HIGHEST_CUTOFF = 0.49  # as a share of the sampling rate, just below the Nyquist frequency
_PASS_THROUGH = (1.0, 0.0, 0.0, 1.0, 0.0, 0.0)  # the second-order section that changes nothing
_PAD_PERIODS = 3  # of the high-pass cut-off, in which a zero-phase filter settles
_PAD_FREQ = 3  # Hz; stands in for that cut-off where there is no high-pass
_MAX_DENOMINATOR = 20_000  # of the resampling ratio; the polyphase filter grows with it


def design(clean: Clean, sfreq: float) -> np.ndarray:
    """Design the Butterworth high-pass and low-pass and the notches as one cascade of second-order sections.

    A low-pass or a notch that the sampling rate cannot hold is left out, whereas such a high-pass is an error.
    """
    return _sections(clean.l_freq, clean.h_freq, tuple(clean.notch), sfreq).copy()


@lru_cache(maxsize=16)  # each of a recording's thousands of epochs asks for the same filter
def _sections(l_freq: float | None, h_freq: float | None, notch: tuple[float, ...], sfreq: float) -> np.ndarray:
    highest = _HIGHEST_CUTOFF * sfreq
    sections = []
    if l_freq:
        if l_freq >= highest:
            raise MindstateError(
                f"clean.l_freq={l_freq:g} leaves nothing of a signal at {sfreq:g} Hz.\n"
                "Use a cut-off such as clean.l_freq=1."
            )
        sections.append(signal.butter(_BUTTERWORTH_ORDER, l_freq, "highpass", fs=sfreq, output="sos"))
    if h_freq and h_freq < highest:
        sections.append(signal.butter(_BUTTERWORTH_ORDER, h_freq, "lowpass", fs=sfreq, output="sos"))
    for freq in notch:
        if freq < highest:
            numerator, denominator = signal.iirnotch(freq, _NOTCH_QUALITY, sfreq)
            sections.append(signal.tf2sos(numerator, denominator))
    if not sections:
        return np.array([_PASS_THROUGH])
    return np.concatenate(sections)


class CausalFilter:
    """Filter a stretch piece by piece, with the same result however it is cut.

    It carries its state from one call to the next, so a new stretch needs a new filter.
    """

    def __init__(self, clean: Clean, sfreq: float) -> None:
        self._sections = design(clean, sfreq)
        self._keeps_offset = clean.l_freq is None
        self._offset: np.ndarray | None = None

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        """Filter the samples, (n_chans, n_times), that follow those of the last call."""
        if self._offset is None:
            # Starting from the first value spares the filter a step of hundreds of microvolts.
            self._offset = piece[:, :1].copy()
            self._state = np.zeros((len(self._sections), len(piece), 2))
        filtered, self._state = signal.sosfilt(self._sections, piece - self._offset, zi=self._state)
        return filtered + self._offset if self._keeps_offset else filtered


def filter_stretch(values: np.ndarray, clean: Clean, sfreq: float) -> np.ndarray:
    """Filter (n_chans, n_times): forwards only if `clean.causal`, and otherwise in both directions for zero phase."""
    if clean.causal:
        return CausalFilter(clean, sfreq)(values)
    slowest_freq = clean.l_freq or _PAD_FREQ
    n_settling = round(_PAD_PERIODS * sfreq / slowest_freq)
    n_pad = min(values.shape[1] - 1, n_settling)
    return signal.sosfiltfilt(design(clean, sfreq), values, padtype="even", padlen=n_pad)


def rate_fraction(ratio: float) -> Fraction:
    """Turn the new sampling rate over the old into the whole numbers by which resampling goes up and down."""
    return Fraction(ratio).limit_denominator(_MAX_DENOMINATOR)


def resample(values: np.ndarray, ratio: float, n_times: int) -> np.ndarray:
    """Resample each row with SciPy's polyphase filter. `ratio` is the new rate over the old; at 1, nothing is done.

    Otherwise the result is cut to `n_times` samples, or its last value is repeated up to that length.
    """
    if ratio == 1:
        return values
    fraction = rate_fraction(ratio)
    offset = values.mean(axis=1, keepdims=True)  # the filter would turn a large offset into ripple
    resampled = signal.resample_poly(values - offset, fraction.numerator, fraction.denominator, axis=1, padtype="edge")
    n_missing = max(0, n_times - resampled.shape[1])
    return np.pad(resampled[:, :n_times], ((0, 0), (0, n_missing)), "edge") + offset
