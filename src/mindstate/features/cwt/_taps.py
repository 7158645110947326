"""The wavelets' taps, as the compiled kernel reads them.

A slow wavelet passes only slow waves, so it needs only every few samples, once the signal is smoothed of the fast
waves that would pass for slow ones. Its taps at that lower rate are fitted so that, with the smoothing, they are the
wavelet again. They still slide along the signal sample by sample, so no result is interpolated.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

N_WAVELETS = 6
_MAX_STEP = 8  # samples; the fewer are read, the less their rounding averages out
_MAX_DECIM = 3  # smoothing costs the same whatever `decim` is, and above this more than it saves
_SMOOTHING_STEPS = 4  # to either side
_SMOOTHING_BETA = 17  # of its Kaiser window
_TOLERANCE = 1e-6  # of a wavelet's peak gain, at any frequency: about the ripple that cutting off its envelope causes
_BAND_EDGE = 1e-5  # of the peak gain
_REACH_RATIO = 4  # within a set, at most: all its wavelets pay for the longest, at the rate that the fastest needs


class Taps(NamedTuple):
    """Six wavelets from their centres on. Each centre is halved, because the kernel adds that sample to itself."""

    real: np.ndarray  # (n_taps, 6)
    imag: np.ndarray
    step: int  # samples from one tap to the next
    smoothing: np.ndarray  # from its centre on; it applies where `step` is above 1
    sums: np.ndarray  # (1, 6): what each wavelet makes of a constant 1

    @property
    def reach(self) -> int:
        """The samples that are read to either side. Those beyond a wavelet's own reach cancel."""
        return (len(self.real) - 1) * self.step + len(self.smoothing) - 1


def widest_step(decim: int) -> int:
    return _MAX_STEP if decim <= _MAX_DECIM else 1


def sets_of_six(lengths: dict[int, int]) -> list[list[int]]:
    """Put rows whose wavelets have like lengths together. A set with fewer than six repeats its last."""
    sets: list[list[int]] = []
    for row in sorted(lengths, key=lambda row: -lengths[row]):
        if not sets or len(sets[-1]) == N_WAVELETS or lengths[sets[-1][0]] > _REACH_RATIO * lengths[row]:
            sets.append([])
        sets[-1].append(row)
    return [rows + rows[-1:] * (N_WAVELETS - len(rows)) for rows in sets]


@lru_cache(maxsize=256)
def arrange_taps(samples: tuple[bytes, ...], max_step: int) -> Taps:
    """Arrange complex128 wavelets, longest first, at the lowest rate that is accurate. As bytes they key the cache."""
    unpadded = [np.frombuffer(wavelet, complex) for wavelet in samples]
    wavelets = np.array([np.pad(wavelet, (len(unpadded[0]) - len(wavelet)) // 2) for wavelet in unpadded])
    gains = _gains(wavelets)
    peaks = gains.max(axis=1, keepdims=True)
    in_band = (gains >= _BAND_EDGE * peaks).any(axis=0)
    highest = np.abs(np.fft.fftfreq(len(in_band))[in_band]).max()  # in cycles a sample

    for step in range(min(max_step, int(0.5 / highest)), 1, -1):
        smoothing = np.kaiser(2 * _SMOOTHING_STEPS * step + 1, _SMOOTHING_BETA)
        smoothing /= smoothing.sum()
        taps, misfits = _fit(wavelets, smoothing, step)
        if (_gains(misfits) <= _TOLERANCE * peaks).all():
            break
    else:
        taps, step, smoothing = wavelets, 1, np.ones(1)
    sums = np.array([wavelets.real.sum(axis=1)], np.float32)
    return Taps(_from_centre(taps.real.T), _from_centre(taps.imag.T), step, _from_centre(smoothing), sums)


def _fit(wavelets: np.ndarray, smoothing: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Weigh copies of `smoothing`, `step` samples apart, by least squares. Give the weights, and what they miss."""
    reach = wavelets.shape[1] // 2
    n_steps = reach // step + 1
    n_taps = 2 * n_steps + 1
    n_added = (n_steps + _SMOOTHING_STEPS) * step - reach
    misfits = np.pad(wavelets, [(0, 0), (n_added, n_added)])
    under_each_copy = sliding_window_view(misfits, len(smoothing), axis=1, writeable=True)[:, ::step]

    overlaps = sliding_window_view(np.pad(smoothing, (0, (n_taps - 1) * step)), len(smoothing))[::step] @ smoothing
    distances = np.abs(np.subtract.outer(range(n_taps), range(n_taps)))
    taps = np.linalg.solve(overlaps[distances], (under_each_copy @ smoothing).T).T
    for tap in range(n_taps):
        under_each_copy[:, tap] -= np.outer(taps[:, tap], smoothing)
    return taps, misfits


def _gains(filters: np.ndarray) -> np.ndarray:
    """Give the magnitudes of their spectra, on a grid that is fine enough to show each ripple."""
    return np.abs(np.fft.fft(filters, 2 ** (2 * filters.shape[1]).bit_length()))


def _from_centre(taps: np.ndarray) -> np.ndarray:
    half = np.array(taps[len(taps) // 2 :], np.float32, order="C")
    half[0] /= 2
    return half
