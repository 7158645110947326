"""Find lost samples by a device's packet counter, which notices even one."""

from typing import NamedTuple

import numpy as np

_USUAL_STEPS = (1, 2)  # a Cyton with a Daisy counts in twos
_MIN_SHARE_OF_USUAL_STEPS = 0.8
_MOST_SAMPLES_IN_PACKET = 64
_LARGEST_COUNT = 2**53


class Counter(NamedTuple):
    """The number that a device gave to each sample, or to the packet that held it."""

    values: np.ndarray  # (n_times,)
    period: int | None = None  # after how many the count starts again; None to tell that from the values


def samples_lost(counter: Counter) -> tuple[dict[int, float], float] | None:
    """Give the samples lost at each skip, keyed by the sample after it, and the samples in a round of the counter.

    Losses of whole rounds cannot be seen. The result is None if the numbers do not count packets.
    """
    values = np.rint(counter.values)
    if not (np.abs(values) < _LARGEST_COUNT).all():
        return None
    packet_starts = np.flatnonzero(np.diff(values)) + 1
    if len(packet_starts) < 3:
        return None
    packet_lengths = np.diff(packet_starts, append=len(values))
    samples_in_packet = float(np.median(packet_lengths))
    steps = values[packet_starts] - values[packet_starts - 1]
    usual_step = float(np.median(steps))
    if usual_step not in _USUAL_STEPS or samples_in_packet > _MOST_SAMPLES_IN_PACKET:
        return None

    period = counter.period or _find_period(steps, usual_step)
    if period:
        steps %= period
    if np.mean(steps == usual_step) < _MIN_SHARE_OF_USUAL_STEPS:
        return None
    is_skip = steps != usual_step
    is_skip[-1] &= packet_lengths[-1] <= samples_in_packet  # a last record may be padded with a constant

    samples_in_step = samples_in_packet / usual_step
    n_lost = np.maximum(0, steps[is_skip] - usual_step) * samples_in_step
    lost = dict(zip(packet_starts[is_skip].tolist(), n_lost.tolist(), strict=True))
    return lost, period * samples_in_step if period else np.inf  # a count that never starts again has no rounds


def _find_period(steps: np.ndarray, usual_step: float) -> float | None:
    """Find after how many the count starts again, from its commonest step back. In a tie, the longest counts."""
    steps_back, counts = np.unique(steps[steps < 0], return_counts=True)
    if not len(steps_back):
        return None
    return float(usual_step - steps_back[np.argmax(counts)])
