"""Work out the sample clock, which is the rate and the gaps, in one way for all formats.

The samples are taken to be evenly spaced. Timestamps only serve to find the rate, as the count of samples over the
time that they span, and the places where samples are missing, as `mindstate.io.clock._gaps` explains. A packet counter
finds smaller losses, and places them exactly.

A spreadsheet may have rounded the times to whole seconds or minutes. Long rows of samples then share a time, and the
stamps move by one grain at once. The rate must come from the file or the user, and only a step well beyond one grain
shows a gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io.clock._counters import Counter, samples_lost
from mindstate.io.clock._gaps import find_gaps
from mindstate.io.clock._sample_period import LONGEST_BURST, measure_rate
from mindstate.io.options import how_to_set

MIN_SFREQ = 40.0  # Hz; anything slower is not raw EEG
USUAL_RATES = (50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048)

# How far the measured rate may lie from another, as a share of that rate.
_DEVICE_RATE_TOLERANCE = 0.04
_USUAL_RATE_TOLERANCE = 0.01
_STATED_RATE_TOLERANCE = 0.05
_MIN_SECONDS_TO_DOUBT_RATE = 10

_SETTLING_SECONDS = 0.09  # by which a headset's stamps may wander, which matters in a very short file

# Stamps that were rounded.
_FINEST_GRAIN = 0.9  # seconds; anything finer is no worse than a burst
_MIN_STEPS_PER_GRAIN = 3
_ROUNDED_GAP_GRAINS = 1.5
_ROUNDED_GAP_MARGIN = 0.5  # seconds


@dataclass(frozen=True)
class Clock:
    """The rate of a recording, and the places where samples are missing."""

    sfreq: float  # Hz
    gaps: dict[int, float]  # the seconds lost in each gap, keyed by the first sample after it


def read_clock(
    name: str,
    times: np.ndarray,
    sfreq: float | None,
    rates: Sequence[float] = (),  # empty if the device is unknown
    remedy: str = "",  # how to record at the full rate, for the error about one that is too low
    counter: Counter | None = None,
) -> Clock:
    """Find the rate and the gaps of a file that states no rate, from its timestamps in seconds.

    A measured rate near the user's `sfreq`, or near one of the device's `rates` (usual one first), becomes that rate.
    """
    if len(times) < 2:
        raise MindstateError(f"{name} holds a single sample.\nRecord for longer.")
    possible_rates = [*([sfreq] if sfreq else []), *(rates or USUAL_RATES)]
    gaps, grain = _find_gaps_and_grain(name, times, possible_rates)
    measured_rate, span, longest_pause = _measure_rate(times, gaps)

    is_rounded = grain is not None
    too_short_to_measure = grain is not None and span < 2 * grain
    if measured_rate < MIN_SFREQ and not too_short_to_measure:
        needed = f"{rates[0]:g}" if rates else f"at least {MIN_SFREQ:g}"
        raise MindstateError(
            f"{name} holds {measured_rate:.1f} samples a second, but raw EEG needs {needed}.\n{remedy}"
        )

    if not is_rounded and span > 0:
        # The first and the last stamp may each be off by as much as the longest pause.
        uncertainty = (2 * longest_pause + (_SETTLING_SECONDS if rates else 0.0)) / span
        sfreq = _nominal_rate(name, measured_rate, uncertainty, sfreq, rates)
    elif sfreq is None:
        example = rates[0] if rates else 256
        raise MindstateError(
            f"{name} has timestamps that are rounded, as after saving in a spreadsheet, so its rate and "
            "gaps are lost.\nUse the original file, or state the rate with "
            f"{how_to_set('sfreq')}, such as {example:g}."
        )
    return counted_clock(Clock(float(sfreq), gaps), counter)


def stated_clock(
    name: str, times: np.ndarray, sfreq: float, counter: Counter | None = None, given_sfreq: float | None = None
) -> Clock:
    """Find the gaps of a file that states the rate `sfreq`, from its timestamps in seconds.

    If they disagree with it, the user's `given_sfreq` is used if it fits, and otherwise `sfreq`, with a warning.
    """
    if len(times) < 2 or not times.max() > times.min():
        return counted_clock(Clock(sfreq, {}), counter)
    gaps, grain = _find_gaps_and_grain(name, times, [sfreq])
    measured_rate, span, _ = _measure_rate(times, gaps)
    is_reliable = grain is None and span > _MIN_SECONDS_TO_DOUBT_RATE
    if is_reliable and _relative_difference(measured_rate, sfreq) > _STATED_RATE_TOLERANCE:
        if given_sfreq and _relative_difference(measured_rate, given_sfreq) <= _STATED_RATE_TOLERANCE:
            return stated_clock(name, times, given_sfreq, counter)
        warn(
            f"{name} states {sfreq:g} Hz, but its timestamps give {measured_rate:.1f} samples a "
            "second. The stated rate is used, as if samples were lost throughout. If the timestamps are right, "
            f"give their rate with {how_to_set('sfreq')}."
        )
    return counted_clock(Clock(float(sfreq), gaps), counter)


def counted_clock(clock: Clock, counter: Counter | None) -> Clock:
    """Let a packet counter place the gaps, if there is one that counts packets.

    The gaps of `clock` add only what a counter cannot show: whole rounds of it, and pauses.
    """
    skips = None if counter is None else samples_lost(counter)
    if skips is None:
        return clock
    lost, samples_in_round = skips
    gaps = {sample: n_lost / clock.sfreq for sample, n_lost in lost.items()}
    skip_samples = np.array(list(gaps))
    shortest_unseen = min(0.8 * samples_in_round / clock.sfreq, LONGEST_BURST)
    for sample, seconds in clock.gaps.items():
        distances = np.abs(skip_samples - sample) / clock.sfreq
        if len(distances) and distances.min() <= LONGEST_BURST:
            skip = int(skip_samples[distances.argmin()])
            if seconds > gaps[skip] + shortest_unseen:
                gaps[skip] = seconds
        elif seconds >= shortest_unseen or seconds == 0:
            gaps[sample] = seconds
    return Clock(clock.sfreq, dict(sorted(gaps.items())))


def _find_gaps_and_grain(name: str, times: np.ndarray, rates: Sequence[float]) -> tuple[dict[int, float], float | None]:
    """Return the gaps, and the grain in seconds if the stamps are rounded."""
    grain = _grain(times)
    if grain is None:
        return find_gaps(name, times, rates), None
    steps = np.diff(times)
    long_steps = np.flatnonzero(np.abs(steps) > _ROUNDED_GAP_GRAINS * grain + _ROUNDED_GAP_MARGIN)
    return {int(step) + 1: max(0.0, float(steps[step])) for step in long_steps}, grain


def _grain(times: np.ndarray) -> float | None:
    """Find the seconds to which the stamps were rounded, or None if they were not."""
    is_forward = times[1:] > times[:-1]
    if is_forward.mean() >= 1 / _MIN_STEPS_PER_GRAIN:
        return None
    forward_steps = times[1:][is_forward] - times[:-1][is_forward]
    # The lowest tenth stands for the smallest step, so that a few stray stamps do not decide.
    grain = float(np.quantile(forward_steps, 0.1)) if forward_steps.size else np.inf
    return grain if grain > _FINEST_GRAIN else None


def _measure_rate(times: np.ndarray, gaps: dict[int, float]) -> tuple[float, float, float]:
    """Return the rate in Hz, the seconds over which it was measured, and the longest pause, all without the gaps."""
    rate, span = measure_rate(times, sorted(gaps))
    steps = np.diff(times)
    steps[np.array(list(gaps), int) - 1] = 0
    return rate, span, max(0.0, float(steps.max()) - 1 / rate) if rate else 0.0


def _nominal_rate(
    name: str, measured_rate: float, uncertainty: float, sfreq: float | None, rates: Sequence[float]
) -> float:
    """Choose the rate that the device was set to: the user's if it fits, or else the nearest known one."""
    tolerance = uncertainty + (_DEVICE_RATE_TOLERANCE if rates else _USUAL_RATE_TOLERANCE)
    if sfreq is not None and _relative_difference(measured_rate, sfreq) <= tolerance:
        return sfreq
    known_rates = rates or USUAL_RATES
    nearest_rate = min(known_rates, key=lambda rate: _relative_difference(measured_rate, rate))
    is_known = _relative_difference(measured_rate, nearest_rate) <= tolerance
    if is_known or not rates:  # an unknown device may have any rate
        rate = nearest_rate if is_known else round(measured_rate, 2)
        if sfreq is not None and not rates:
            warn(f"{name} is read at the {rate:g} Hz that its timestamps give, and not at the stated {sfreq:g} Hz.")
        return rate
    if sfreq is None:
        raise MindstateError(
            f"{name} holds {measured_rate:.1f} samples a second, but the headset sends {rates[0]:g}: samples were "
            "lost throughout, or its rate is another.\nRecord again closer to the receiver, or state the "
            f"rate with {how_to_set('sfreq')}."
        )
    warn(f"{name} holds {measured_rate:.1f} samples a second and is read at the stated {sfreq:g} Hz.")
    return sfreq


def _relative_difference(measured_rate: float, rate: float) -> float:
    return abs(measured_rate / rate - 1)
