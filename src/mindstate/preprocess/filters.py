"""Filters and resampling for one unbroken stretch of signal, with time on the last axis."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from mindstate.config import Clean
from mindstate.errors import MindstateError

_ORDER = 4
_NOTCH_QUALITY = 20.0


def design(clean: Clean, sfreq: float) -> np.ndarray:
    """Second-order sections, (n_sections, 6). A low-pass or notch that the rate cannot hold is left out."""
    return _sections(clean.l_freq, clean.h_freq, tuple(clean.notch), sfreq).copy()


@lru_cache(maxsize=16)  # each of a recording's thousands of epochs asks for the same filter
def _sections(l_freq: float | None, h_freq: float | None, notch: tuple[float, ...], sfreq: float) -> np.ndarray:
    top = 0.49 * sfreq
    sections = [np.array([[1.0, 0, 0, 1, 0, 0]])]
    if l_freq:
        if l_freq >= top:
            raise MindstateError(
                f"clean.l_freq={l_freq:g} leaves nothing of a signal at {sfreq:g} Hz.\n"
                "Use a cut-off such as clean.l_freq=1."
            )
        sections.append(signal.butter(_ORDER, l_freq, "highpass", fs=sfreq, output="sos"))
    if h_freq and h_freq < top:
        sections.append(signal.butter(_ORDER, h_freq, "lowpass", fs=sfreq, output="sos"))
    sections += [signal.tf2sos(*signal.iirnotch(f, _NOTCH_QUALITY, sfreq)) for f in notch if f < top]
    return np.concatenate(sections[1:] or sections)


class CausalFilter:
    """Filters a stretch piece by piece, with the same result however it is cut."""

    def __init__(self, clean: Clean, sfreq: float) -> None:
        self._sections = design(clean, sfreq)
        self._keeps_offset = clean.l_freq is None
        self._offset: np.ndarray | None = None

    def __call__(self, piece: np.ndarray) -> np.ndarray:
        if self._offset is None:
            # Starting from the first value spares the filter a step of hundreds of microvolts.
            self._offset = piece[:, :1].copy()
            self._state = np.zeros((len(self._sections), len(piece), 2))
        filtered, self._state = signal.sosfilt(self._sections, piece - self._offset, zi=self._state)
        return filtered + self._offset if self._keeps_offset else filtered


def filter_stretch(values: np.ndarray, clean: Clean, sfreq: float) -> np.ndarray:
    if clean.causal:
        return CausalFilter(clean, sfreq)(values)
    pad = min(values.shape[1] - 1, round(3 * sfreq / (clean.l_freq or 3)))
    return signal.sosfiltfilt(design(clean, sfreq), values, padtype="even", padlen=pad)


def resample(values: np.ndarray, ratio: float, n_times: int) -> np.ndarray:
    """Change the rate by `ratio`, to exactly `n_times` samples."""
    if ratio == 1:
        return values
    step = Fraction(ratio).limit_denominator(20_000)
    offset = values.mean(axis=1, keepdims=True)
    changed = signal.resample_poly(values - offset, step.numerator, step.denominator, axis=1, padtype="edge")
    return np.pad(changed[:, :n_times], ((0, 0), (0, max(0, n_times - changed.shape[1]))), "edge") + offset
