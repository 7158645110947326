r"""Tell lost samples from jitter, bursts and stalls, by the timestamps alone.

A headset samples at a steady rate, but a timestamp mostly says when the phone or computer received the sample. The
lag is how far the stamps are behind an even clock. A sample can arrive late but never early, so the lowest lag
over some seconds, its floor, shows where the even clock stands::

    jitter   ~~~~~~~~~~~~~~~     the lag wanders by some hundredths of a second
    bursts   |\|\|\|\|\|\|\     samples arrive in packets, and the last of each is on the floor
    stall    ____|\_________     the receiver is busy, and the late samples catch up
    gap      ____|‾‾‾‾‾‾‾‾‾‾     time moves on, and the count of samples never catches up

So a gap is a jump of the lag after which its floor stays higher. A clock that is set back is a gap too. A step is
the time from one stamp to the next, and has the position of the earlier one.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.clock._sample_period import LONGEST_BURST, PAUSE, comes_in_bursts, sample_period

LONGEST_JITTER = 0.12  # seconds; a floor that rises by more is a gap, however uneven the stamps are
LONGEST_CATCH_UP = 30.0  # seconds after a stall, within which the lag must be back on its floor

_FLOOR_SECONDS = 10.0  # of signal before a jump, over which the floor is taken
_SMALLEST_LOSS = 0.7  # samples; what counts in a file whose lag never falls
_FALL_SECONDS = (0.0, 0.07, 0.9)  # the lag's falls are measured over these times, and at least one sample
_LONGEST_STEP_BACK = 2.0  # seconds; a late packet that is followed by a punctual one explains less than this
_MOST_ROUND_TRIPS = 2  # to another clock and back; so few are stray stamps


def find_gaps(name: str, times: np.ndarray, rates: Sequence[float]) -> dict[int, float]:
    """Give the seconds lost at each gap, keyed by the sample after it. A clock that was set back loses none.

    `times` holds two or more stamps, in seconds. If none of the possible `rates` fits them, the rate is measured.
    """
    _refuse_two_clocks(name, times)
    period = sample_period(times, rates)
    if not period > 0:
        return {}
    lag = np.arange(len(times), dtype=float)
    lag *= -period
    lag += times
    lag -= times[0]

    resets = _clock_resets(lag, period)
    gaps = dict.fromkeys(resets, 0.0)
    stretches = list(pairwise([0, *resets, len(lag)]))
    largest_fall = max(_largest_fall(lag[start:stop], period) for start, stop in stretches)
    for start, stop in stretches:
        found = _lasting_rises(lag[start:stop], period, largest_fall)
        gaps |= {start + sample: seconds for sample, seconds in found.items()}
    return dict(sorted(gaps.items()))


def jitter_tolerance(lag: np.ndarray, period: float) -> float:
    """Measure by how many seconds the lag may rise without a lost sample. `period` is the seconds a sample takes."""
    return _tolerance(period, _largest_fall(lag, period))


def _tolerance(period: float, largest_fall: float) -> float:
    return max(_SMALLEST_LOSS * period, min(2 * largest_fall, LONGEST_JITTER))


def _refuse_two_clocks(name: str, times: np.ndarray) -> None:
    """Refuse stamps that keep jumping away and back, as when two headsets write into one file."""
    steps = np.diff(times)
    jumps = np.flatnonzero((steps > _LONGEST_STEP_BACK) | (steps < -_LONGEST_STEP_BACK))
    sizes = steps[jumps]
    # A jump that undoes the one before it, give or take the time between them.
    is_opposite = sizes[1:] * sizes[:-1] < 0
    seconds_between = np.abs(times[jumps[1:]] - times[jumps[:-1] + 1])
    is_undone = is_opposite & (np.abs(sizes[1:] + sizes[:-1]) < 0.1 * np.abs(sizes[1:]) + 2 * seconds_between)
    if is_undone.sum() > 2 * _MOST_ROUND_TRIPS - 1:
        first = int(np.argmax(is_undone))
        raise MindstateError(
            f"{name}: time jumps back and forth by {abs(sizes[first]):.4g} s, {len(jumps)} times, first at sample "
            f"{jumps[first] + 1} ({times[jumps[first]] - times[0]:.2f} s in). The rows come from two clocks or two "
            "headsets, so their order cannot be trusted.\nRecord again, with one headset and one program running."
        )


def _clock_resets(lag: np.ndarray, period: float) -> list[int]:
    """Find the samples at which time goes back further than any earlier delay explains."""
    falls = np.diff(lag)
    n_before = _in_samples(_FLOOR_SECONDS, period)
    resets = [0]
    for sample in (np.flatnonzero(falls < -PAUSE - period) + 1).tolist():
        floor = lag[max(resets[-1], sample - n_before) : sample].min()
        if falls[sample - 1] < -_LONGEST_STEP_BACK or lag[sample] < floor - PAUSE:
            resets.append(sample)
    return resets[1:]


def _largest_fall(lag: np.ndarray, period: float) -> float:
    """Measure the jitter by how far the lag falls, since lost samples can only make it rise."""
    distances = [_in_samples(seconds, period) for seconds in _FALL_SECONDS]
    falls = [float((lag[:-distance] - lag[distance:]).max()) for distance in distances if distance < len(lag)]
    return max([0.0, *falls])


def _lasting_rises(lag: np.ndarray, period: float, largest_fall: float) -> dict[int, float]:
    """Find the jumps after which the floor stays higher, in a stretch whose clock is never set back."""
    tolerance = _tolerance(period, largest_fall)
    jumps = np.flatnonzero(np.diff(lag) > tolerance) + 1
    sizes = lag[jumps] - lag[jumps - 1]
    if 2 * largest_fall <= _SMALLEST_LOSS * period:  # nothing ever catches up in this file
        return dict(zip(jumps.tolist(), sizes.tolist(), strict=True))

    n_after = _in_samples(LONGEST_CATCH_UP, period)
    rises = [0]
    for sample in jumps.tolist():
        floor_before = _floor_before(lag[rises[-1] : sample], period)
        if lag[sample : sample + n_after].min() - floor_before > tolerance:
            rises.append(sample)

    # The next gap or the end of the file may have cut a stall or a burst short.
    other_sizes = sizes[~np.isin(jumps, rises)]
    is_burst = other_sizes < LONGEST_BURST
    longest_burst = float(other_sizes[is_burst].max()) if is_burst.sum() >= 3 else 0.0
    is_bursty = comes_in_bursts(np.diff(lag) + period)
    n_burst = _in_samples(longest_burst + 2 * period, period) if is_bursty else 1
    gaps = {}
    start = 0
    borders = np.array([*rises[1:], len(lag)])
    for sample, stop in pairwise(borders.tolist()):
        if sample <= start:  # it was found while an earlier stall was looked at
            continue
        floor_before = _floor_before(lag[start:sample], period)
        delay = lag[sample : min(stop, sample + n_after)] - floor_before
        if _is_catching_up(delay, period, tolerance, longest_burst):
            continue
        later_jumps = jumps[(jumps >= sample) & (jumps < min(stop + n_burst, sample + n_after))]
        ends = np.minimum(borders[np.searchsorted(borders, later_jumps, "right")], later_jumps + n_after)
        start, seconds_lost = _place_of_loss(lag, floor_before, later_jumps, ends, n_burst, tolerance)
        gaps[start] = seconds_lost
    return gaps


def _floor_before(lag: np.ndarray, period: float) -> float:
    """Take the floor of the last seconds, or an older and clearly lower one if a stall is still catching up."""
    recent = float(lag[-_in_samples(_FLOOR_SECONDS, period) :].min())
    older = float(lag[-_in_samples(LONGEST_CATCH_UP, period) :].min())
    return older if recent - older > LONGEST_JITTER else recent


def _place_of_loss(
    lag: np.ndarray, floor: float, jumps: np.ndarray, ends: np.ndarray, n_burst: int, tolerance: float
) -> tuple[int, float]:
    """Give the jump at which samples were lost, and the seconds lost.

    It is the first jump, unless that is a stall: then it is the later jump whose size matches the floor's final rise.
    """
    floors = np.array([lag[jump:end].min() for jump, end in zip(jumps, ends, strict=True)]) - floor
    starts = np.maximum(jumps - n_burst, [0, *[jumps[0]] * (len(jumps) - 1)])
    before = np.array([lag[start:jump].min() for start, jump in zip(starts, jumps, strict=True)]) - floor
    after = np.array([lag[jump : jump + n_burst].min() for jump in jumps]) - floor
    # Among bursts, a jump is measured from the end of one burst to the end of the next, unless it is far larger.
    sizes = lag[jumps] - lag[jumps - 1]
    misfits = np.abs(after - before - floors)
    misfits = np.where(sizes > LONGEST_BURST, np.minimum(misfits, np.abs(sizes - floors)), misfits)
    is_unsettled = (np.abs(before - floors) > tolerance) | (misfits[0] > tolerance)
    fits = is_unsettled & (sizes > floors - tolerance) & (misfits < min(tolerance, floors[0] / 2))
    fits[0] = False
    chosen = int(np.where(fits, misfits, np.inf).argmin())
    return int(jumps[chosen]), float(floors[chosen])


def _is_catching_up(delay: np.ndarray, period: float, tolerance: float, longest_burst: float) -> bool:
    """Tell whether the delay after a jump would be gone in time, if it went on falling as it does."""
    seconds = len(delay) * period
    remaining = float(delay.min())
    if seconds < LONGEST_BURST:
        return remaining <= max(tolerance, longest_burst)
    half = len(delay) // 2
    if not half:
        return False
    earlier, later = delay[:half], delay[half:]
    fall = float(earlier.min() - later.min())
    # A burst's floor may lie anywhere in each half, but a slow catching up is lowest at its very end.
    is_lowest_at_end = later.argmin() >= 0.9 * (len(later) - 1)
    is_steady = is_lowest_at_end and fall > min(tolerance, remaining) / 4
    projected = remaining - fall / (seconds / 2) * (LONGEST_CATCH_UP - seconds)
    return bool(is_steady and projected <= tolerance and _falls_smoothly(delay, fall))


def _falls_smoothly(delay: np.ndarray, fall: float) -> bool:
    """Tell a catching up, in which each quarter is lower than the one before, from jitter."""
    floors = np.array([part.min() for part in np.array_split(delay, 4) if len(part)])
    return bool((np.diff(floors) < -fall / 8).all())


def _in_samples(seconds: float, period: float) -> int:
    return max(1, round(min(seconds / period, 1e12)))
