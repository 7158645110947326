"""Work out the sampling rate and the gaps from timestamps.

A headset samples at a steady rate, but a timestamp mostly says when the phone or computer received the sample.
So the samples are taken to be evenly spaced, which is the sample clock, and the timestamps only serve to find
its rate and the places where samples are missing. A step is the time from one stamp to the next. Four things
make the steps uneven.

Bursts
    Samples arrive in packets, so neighbours may share a time and the median step means nothing. The rate is
    therefore the count of steps over the time that they span, gaps apart.
Stalls
    The receiver is busy for a moment, and then the late samples arrive in a rush. There is a long step, but
    nothing is lost.
Gaps
    Samples are lost, or the receiver's clock is set. A gap is told from a stall by the lag, which is how far the
    stamps are behind an even clock. After a stall the lag returns to what it was, and after a gap it does not.
Rounded stamps
    A spreadsheet may round the times to whole seconds or minutes. Long rows of samples then share a time, and
    the stamps move by one grain at once. The rate must come from the file or the user, and only a step well
    beyond one grain shows a gap.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindstate.errors import MindstateError, warn

MIN_SFREQ = 40.0  # Hz; anything slower is not raw EEG
USUAL_RATES = (50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048)

# How far the measured rate may lie from another, as a share of that rate.
_DEVICE_RATE_TOLERANCE = 0.04
_USUAL_RATE_TOLERANCE = 0.01
_STATED_RATE_TOLERANCE = 0.05
_MIN_SECONDS_TO_DOUBT_RATE = 10

# Samples that were stamped one by one.
_MIN_SHARE_OF_EVEN_STEPS = 0.98
_EVEN_STEP_DEVIATION = 0.5  # median steps
_SUSPECT_STEP_DEVIATION = 0.8  # median steps; one lost sample gives 1
_EVEN_LAG_TOLERANCE = 0.7  # median steps
_EVEN_CATCH_UP_SAMPLES = 24

# Samples that were stamped in bursts.
_LONGEST_BURST_PAUSE = 0.25  # seconds; pauses of 0.112 s occur in sound Mind Monitor files
_SUSPECT_STEP_FACTOR = 5  # times the upper quartile of the steps, for files with few samples a second
_BURST_CATCH_UP_SAMPLES = 512

_LONGEST_STALL = 2  # seconds; a longer step is a gap whatever the lag does

# Stamps that were rounded.
_FINEST_GRAIN = 0.09  # seconds; just under a tenth
_MIN_STEPS_PER_GRAIN = 3
_ROUNDED_GAP_GRAINS = 1.5
_ROUNDED_GAP_MARGIN = 0.5  # seconds


@dataclass(frozen=True)
class Clock:
    """The rate of a recording, and the places where samples are missing.

    Attributes
    ----------
    sfreq : float
        The sampling rate, in Hz.
    gaps : dict of int to float
        The first sample after each gap, and the seconds lost in that gap.
    """

    sfreq: float
    gaps: dict[int, float]


def read_clock(
    name: str, times: np.ndarray, sfreq: float | None, rates: Sequence[float] = (), remedy: str = ""
) -> Clock:
    """Find the rate and the gaps of a file that states no rate.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    times : ndarray, shape (n_times,)
        The timestamp of each sample, in seconds.
    sfreq : float or None
        The rate that the user gave, in Hz. It settles what the timestamps leave open.
    rates : sequence of float, optional
        The rates that the device offers, in Hz, with the usual one first. Empty if the device is unknown.
    remedy : str, optional
        How to record at the full rate. It ends the error about a rate that is too low.

    Returns
    -------
    Clock
        The rate and the gaps. A measured rate close to `sfreq`, or to a known rate, is replaced by that rate.

    Raises
    ------
    MindstateError
        If there is only one sample, or the rate is too low for raw EEG. Without `sfreq`, also if the timestamps
        are rounded or fit none of `rates`.
    """
    steps = np.diff(times)
    if not steps.size:
        raise MindstateError(f"{name} holds a single sample.\nRecord for longer.")
    gaps, grain = _find_gaps_and_grain(times)
    measured_rate, span = _measure_rate(steps, gaps)

    is_rounded = grain is not None
    too_short_to_measure = grain is not None and span < 2 * grain
    if measured_rate < MIN_SFREQ and not too_short_to_measure:
        needed = f"{rates[0]:g}" if rates else f"at least {MIN_SFREQ:g}"
        raise MindstateError(
            f"{name} holds {measured_rate:.1f} samples a second, but raw EEG needs {needed}.\n{remedy}"
        )

    if not is_rounded and span > 0:
        # The first and the last stamp may each be off by as much as the most uneven step.
        jitter = float(np.abs(np.delete(steps, gaps) - 1 / measured_rate).max())
        uncertainty = 2 * jitter / span
        sfreq = _nominal_rate(name, measured_rate, uncertainty, sfreq, rates)
    elif sfreq is None:
        example = rates[0] if rates else 256
        raise MindstateError(
            f"{name} has timestamps that are rounded, as after saving in a spreadsheet, so its rate and "
            "gaps are lost.\nUse the original file, or state the rate with data.sfreq "
            f"(--sfreq, or sfreq= in Python), such as {example:g}."
        )
    return _build_clock(sfreq, steps, gaps)


def stated_clock(name: str, times: np.ndarray, sfreq: float) -> Clock:
    """Find the gaps of a file that states its rate.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    times : ndarray, shape (n_times,)
        The timestamp of each sample, in seconds.
    sfreq : float
        The stated rate, in Hz. If the timestamps disagree, there is a warning and it is still used.

    Returns
    -------
    Clock
        The stated rate and the gaps.
    """
    steps = np.diff(times)
    if not (steps > 0).any():
        return Clock(sfreq, {})
    gaps, grain = _find_gaps_and_grain(times)
    measured_rate, span = _measure_rate(steps, gaps)
    is_reliable = grain is None and span > _MIN_SECONDS_TO_DOUBT_RATE
    if is_reliable and _relative_difference(measured_rate, sfreq) > _STATED_RATE_TOLERANCE:
        warn(
            f"{name} states {sfreq:g} Hz, but its timestamps give {measured_rate:.1f} samples a "
            "second. The stated rate is used; check whether samples were lost."
        )
    return _build_clock(sfreq, steps, gaps)


def _find_gaps_and_grain(times: np.ndarray) -> tuple[np.ndarray, float | None]:
    """Return the positions of the steps that are gaps, and the grain in seconds if the stamps are rounded."""
    steps = np.diff(times)
    forward_steps = steps[steps > 0]
    # The lowest tenth stands for the smallest step, so that a few stray stamps do not decide.
    grain = float(np.quantile(forward_steps, 0.1)) if forward_steps.size else np.inf
    stamps_rarely_move = forward_steps.size < steps.size / _MIN_STEPS_PER_GRAIN
    if grain > _FINEST_GRAIN and stamps_rarely_move:
        longest_step = _ROUNDED_GAP_GRAINS * grain + _ROUNDED_GAP_MARGIN
        return np.flatnonzero(np.abs(steps) > longest_step), grain
    return _find_gaps(times, steps), None


def _find_gaps(times: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Pick the steps of unusual length, and return the positions of those that are no mere stalls."""
    median_step = float(np.median(steps))
    if _is_stamped_one_by_one(steps, median_step):
        suspects = np.flatnonzero(np.abs(steps - median_step) > _SUSPECT_STEP_DEVIATION * median_step)
        lag_tolerance = _EVEN_LAG_TOLERANCE * median_step
        catch_up_samples = _EVEN_CATCH_UP_SAMPLES
    else:
        upper_quartile = float(np.quantile(steps, 0.75, method="lower"))
        longest_pause = max(_LONGEST_BURST_PAUSE, _SUSPECT_STEP_FACTOR * upper_quartile)
        suspects = np.flatnonzero(np.abs(steps) > longest_pause)
        lag_tolerance = _LONGEST_BURST_PAUSE / 2
        catch_up_samples = _BURST_CATCH_UP_SAMPLES

    ordinary_steps = np.delete(steps, suspects)
    mean_step = ordinary_steps.mean() if ordinary_steps.size else 0.0
    lag = times - np.arange(len(times)) * mean_step
    lag_changes = [_lag_change(lag, int(step) + 1, catch_up_samples) for step in suspects]
    lag_has_changed = np.abs(lag_changes) > lag_tolerance
    too_long_for_stall = np.abs(steps[suspects]) > _LONGEST_STALL
    return suspects[lag_has_changed | too_long_for_stall]


def _is_stamped_one_by_one(steps: np.ndarray, median_step: float) -> bool:
    if median_step <= 0:
        return False
    is_even = np.abs(steps - median_step) < _EVEN_STEP_DEVIATION * median_step
    return bool(np.mean(is_even) > _MIN_SHARE_OF_EVEN_STEPS)


def _lag_change(lag: np.ndarray, sample: int, n_samples: int) -> float:
    """Compare the lag from `sample` on with the lag before it, each at the sample that was delayed least."""
    lag_before = lag[max(0, sample - n_samples) : sample].min()
    lag_after = lag[sample : sample + n_samples].min()
    return lag_after - lag_before


def _measure_rate(steps: np.ndarray, gaps: np.ndarray) -> tuple[float, float]:
    """Return the rate in Hz and the seconds over which it was measured, both without the gaps."""
    span = float(np.delete(steps, gaps).sum())
    n_steps = steps.size - gaps.size
    rate = n_steps / span if span > 0 else np.inf
    return rate, span


def _nominal_rate(
    name: str, measured_rate: float, uncertainty: float, sfreq: float | None, rates: Sequence[float]
) -> float:
    """Choose the rate that the device was set to: the user's if it fits, or else the nearest known one."""
    tolerance = uncertainty + (_DEVICE_RATE_TOLERANCE if rates else _USUAL_RATE_TOLERANCE)
    if sfreq is not None and _relative_difference(measured_rate, sfreq) <= tolerance:
        return sfreq
    known_rates = rates or USUAL_RATES
    nearest_rate = min(known_rates, key=lambda rate: _relative_difference(measured_rate, rate))
    if _relative_difference(measured_rate, nearest_rate) <= tolerance:
        return nearest_rate
    if not rates:  # an unknown device may have any rate
        return round(measured_rate, 2)
    if sfreq is None:
        raise MindstateError(
            f"{name} holds {measured_rate:.1f} samples a second, but the headset sends {rates[0]:g}: samples were "
            "lost throughout, or its rate is another.\nRecord again closer to the receiver, or state the "
            "rate with data.sfreq (--sfreq, or sfreq= in Python)."
        )
    warn(f"{name} holds {measured_rate:.1f} samples a second and is read at the stated {sfreq:g} Hz.")
    return sfreq


def _relative_difference(measured_rate: float, rate: float) -> float:
    return abs(measured_rate / rate - 1)


def _build_clock(sfreq: float, steps: np.ndarray, gaps: np.ndarray) -> Clock:
    seconds_lost = {}
    for step in gaps:
        sample_after = int(step) + 1
        excess = float(steps[step]) - 1 / sfreq
        seconds_lost[sample_after] = max(0.0, excess)  # a clock that was set back loses nothing
    return Clock(float(sfreq), seconds_lost)
