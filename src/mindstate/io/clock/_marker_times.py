"""Find the sample at which something happened, from a time on the same clock as the samples' stamps.

A stamp says when a sample arrived. During a stall that is well after it was taken, so the nearest stamp would be
that of an earlier sample. The stamps are therefore evened out first.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from mindstate.io.clock._gaps import LONGEST_CATCH_UP
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.clock._sample_period import LONGEST_BURST, comes_in_bursts

_STALL_RISE = 0.05  # seconds from one block to the next; the lag drifts more slowly
_STALL_OVER = 0.02  # seconds above the lag before the stall
_SMOOTHING_BLOCKS = 9
_FARTHEST_MARKER = 1.0  # seconds from a sample


def nearest_samples(marker_times: np.ndarray, times: np.ndarray, clock: Clock) -> np.ndarray:
    """Find the sample that was taken nearest to each marker's time, or -1 if none lies within a second of it."""
    samples = np.full(len(marker_times), -1)
    distances = np.full(len(marker_times), _FARTHEST_MARKER)
    for start, stop in pairwise([0, *sorted(clock.gaps), len(times)]):
        taken = sampling_times(times[start:stop], clock.sfreq)
        nearest = np.rint(np.interp(marker_times, taken, np.arange(len(taken))))
        nearest = np.nan_to_num(nearest).astype(int)
        distance = np.abs(taken[nearest] - marker_times)
        is_nearer = distance < distances
        samples[is_nearer] = start + nearest[is_nearer]
        distances[is_nearer] = distance[is_nearer]
    return samples


def sampling_times(times: np.ndarray, sfreq: float) -> np.ndarray:
    """Estimate when each sample of an unbroken stretch was taken, in seconds, from its timestamps.

    Jitter, bursts and stalls are removed, but a slow drift of the device's clock is followed.
    """
    samples = np.arange(len(times))
    n_blocks = int(len(times) / max(1.0, LONGEST_BURST * sfreq))
    if len(times) < 2:
        return times
    lag = times - samples / sfreq
    # Jitter scatters the stamps to both sides. In a burst, only the last sample is on time.
    level_of = np.min if comes_in_bursts(np.diff(times)) else np.median
    blocks = np.array_split(samples, max(1, n_blocks))
    centres = np.array([block.mean() for block in blocks])
    levels = np.array([level_of(lag[block]) for block in blocks])

    # What is left of the drift after the nominal rate is nearly a straight line.
    drift = float(np.median(np.diff(levels) / np.diff(centres))) if len(blocks) > LONGEST_CATCH_UP else 0.0
    if abs(drift) * sfreq < _STALL_OVER / LONGEST_CATCH_UP:
        drift = 0.0
    levels = levels - drift * centres
    on_time = _outside_stalls(levels)
    smooth_levels = median_filter(levels[on_time], _SMOOTHING_BLOCKS, mode="nearest")
    smooth_lag = np.interp(samples, centres[on_time], smooth_levels) + drift * samples
    return np.maximum.accumulate(samples / sfreq + smooth_lag)


def _outside_stalls(levels: np.ndarray) -> np.ndarray:
    """Mark the blocks that are on time. A stall lasts from a sudden rise until the lag is back, or falls no more."""
    on_time = np.ones(len(levels), bool)
    block = 1
    while block < len(levels):
        before = levels[block - 1]
        if levels[block] > before + _STALL_RISE:
            ahead = levels[block : block + round(LONGEST_CATCH_UP / LONGEST_BURST)]
            is_back = ahead <= before + _STALL_OVER
            reaches_end = block + len(ahead) == len(levels)
            n_late = int(np.argmax(is_back)) if is_back.any() else len(ahead) if reaches_end else int(ahead.argmin())
            on_time[block : block + n_late] = False
            block += n_late
        block += 1
    return on_time
