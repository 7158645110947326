"""Measure the time from one sample to the next, from stamps that come late, in bursts or with gaps.

The measure is the slope of the lag's floor, as `mindstate.io.clock._gaps` explains those words.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

LONGEST_BURST = 1.0  # seconds
PAUSE = 0.25  # seconds; a longer step, forwards or backwards, is not ordinary unless the stamps come in bursts

_LONGEST_ORDINARY_STEP = 1.75  # median steps, where each sample has its own stamp
_BURSTY_MEDIAN = 0.3  # of the mean step
_RATE_SLACK = 0.003  # share by which a device's rate may differ from its nominal one without our measuring it
_LONG_BLOCK = 30.0  # seconds, within which a stall has caught up
_MOST_DEVICE_RATES = 4


def comes_in_bursts(steps: np.ndarray) -> bool:
    """Tell from the seconds between stamps whether most samples are stamped at nearly the time of the one before."""
    is_ordinary = (steps > -PAUSE) & (steps < LONGEST_BURST)
    if not is_ordinary.any():
        return False
    return bool(np.median(steps) < _BURSTY_MEDIAN * steps.mean(where=is_ordinary))


def sample_period(times: np.ndarray, rates: Sequence[float]) -> float:
    """Estimate the seconds from one sample to the next, from two or more stamps, before the gaps are known.

    It is the period of one of `rates` if that fits a good part of the recording, or else the measured one.
    """
    steps = np.diff(times)
    median_step = float(np.median(steps))
    is_ordinary, is_stamped_one_by_one = _ordinary_steps(steps, median_step)
    if not is_ordinary.any():
        return median_step
    rough_period = float(steps.mean(where=is_ordinary))
    nominal_periods = [1 / rate for rate in rates]

    def nearest_nominal(period: float) -> float:
        return min(nominal_periods, key=lambda nominal: abs(nominal - period), default=period)

    mean_step = float(steps.mean())
    if rates and rough_period < min(*nominal_periods, mean_step) / 3:  # bursts that are very far apart
        return nearest_nominal(mean_step)
    if not rough_period > 0:
        return 0.0

    steps[~is_ordinary] = rough_period
    steps -= rough_period
    lag = np.cumsum(steps, out=steps)
    seconds = len(lag) * rough_period
    slopes = _floor_slopes(lag, np.clip(seconds / 30, LONGEST_BURST, 4.0) / rough_period)
    if len(slopes) < 3:  # too short to measure well
        slopes = rough_period * np.array([-1, -1, 0, 1, 1]) * (0.02 if is_stamped_one_by_one else 0.25)
    measured_period = rough_period + float(np.median(slopes))
    nearest = nearest_nominal(measured_period)
    if _fits(nearest, rough_period + slopes):
        return nearest

    # Stalls may follow each other so closely that only long blocks, with every step in them, reach the floor.
    whole_lag = times - times[0] - nearest * np.arange(len(times))
    long_periods = nearest + _floor_slopes(whole_lag, min(seconds / 4, _LONG_BLOCK) / rough_period)
    if len(long_periods) and abs(nearest / np.median(long_periods) - 1) < _RATE_SLACK:
        return nearest
    # Small losses may follow each other so closely that only short blocks are free of them.
    short_periods = rough_period + _floor_slopes(lag, LONGEST_BURST / 2 / rough_period)
    if len(rates) <= _MOST_DEVICE_RATES and len(short_periods):
        fitting = [nominal for nominal in nominal_periods if _fits(nominal, short_periods)]
        return min(fitting, key=lambda nominal: abs(nominal - measured_period), default=measured_period)
    return measured_period


def measure_rate(times: np.ndarray, gaps: Sequence[int]) -> tuple[float, float]:
    """Give the rate in Hz, infinite if time never moves, and the seconds over which it was measured.

    `gaps` holds the sample after each gap, in order. Each stretch is measured between two punctual samples.
    """
    n_steps, span = 0, 0.0
    for start, stop in pairwise([0, *gaps, len(times)]):
        first, last = _ends_on_floor(times[start:stop])
        n_steps += last - first
        span += float(times[start + last] - times[start + first])
    return (n_steps / span if span > 0 else np.inf), span


def _ends_on_floor(times: np.ndarray) -> tuple[int, int]:
    """Find the most punctual sample of the first quarter of a stretch, and that of the last."""
    seconds = times[-1] - times[0]
    if seconds < 2 * LONGEST_BURST or len(times) < 4:
        return 0, len(times) - 1
    period = seconds / (len(times) - 1)
    n_block = max(1, int(min(len(times) // 4, _LONG_BLOCK / period)))
    even_clock = period * np.arange(n_block)
    first = int(np.argmin(times[:n_block] - even_clock))
    last = int(np.argmin(times[-n_block:] - even_clock))
    return first, len(times) - n_block + last


def _ordinary_steps(steps: np.ndarray, median_step: float) -> tuple[np.ndarray, bool]:
    """Mark the steps that are no gap or stall, and tell whether each sample has a stamp of its own."""
    is_bursty = comes_in_bursts(steps)
    is_even = (steps > median_step / 4) & (steps < _LONGEST_ORDINARY_STEP * median_step)
    if not is_bursty and is_even.mean() > 0.95 and not (np.abs(steps) <= median_step / 4).any():
        return is_even, True
    longest = max(LONGEST_BURST if is_bursty else PAUSE, 5 * median_step)
    return (steps > -PAUSE) & (steps < longest), False


def _fits(period: float, measured_periods: np.ndarray) -> bool:
    """Tell whether a period lies within the middle 70% of the measured ones, give or take `_RATE_SLACK`."""
    lowest, highest = np.quantile(measured_periods, [0.15, 0.85])
    return bool(lowest * (1 - _RATE_SLACK) <= period <= highest * (1 + _RATE_SLACK))


def _floor_slopes(lag: np.ndarray, samples_in_block: float) -> np.ndarray:
    """Measure how the floor changes from each block to the next, in seconds a sample."""
    block = max(1, round(min(samples_in_block, len(lag))))
    n_blocks = len(lag) // block
    lowest = lag[: n_blocks * block].reshape(n_blocks, block).argmin(axis=1) + block * np.arange(n_blocks)
    distances = np.diff(lowest)
    is_apart = distances >= block / 2
    return np.diff(lag[lowest])[is_apart] / distances[is_apart]
