"""Work out the sampling rate and the gaps from timestamps.

Phones stamp samples in bursts, so neighbours may share a time and the median step means nothing. The
rate is the count of samples over the time they span, gaps apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mindstate.errors import MindstateError, warn

MIN_SFREQ = 40.0
USUAL_RATES = (50, 64, 100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048)
_LONGEST_BURST_PAUSE = 0.25  # seconds; pauses of 0.112 s occur in sound Mind Monitor files


@dataclass(frozen=True)
class Clock:
    sfreq: float
    gaps: dict[int, float]  # first sample after each gap -> seconds lost


def read_clock(
    name: str, times: np.ndarray, sfreq: float | None, rates: Sequence[float] = (), remedy: str = ""
) -> Clock:
    """Rate and gaps of samples stamped at `times`, in seconds.

    `rates` are those that the device offers, the usual one first. `sfreq` settles what the stamps leave
    open. `remedy` says how to record at the full rate.
    """
    steps = np.diff(times)
    if not steps.size:
        raise MindstateError(f"{name} holds a single sample.\nRecord for longer.")
    gaps, rounded = _breaks(times)
    span = float(np.delete(steps, gaps).sum())
    measured = (steps.size - gaps.size) / span if span > 0 else np.inf
    if measured < MIN_SFREQ and not (rounded and span < 2 * rounded):
        raise MindstateError(
            f"{name} holds {measured:.1f} samples a second, but raw EEG needs "
            f"{f'{rates[0]:g}' if rates else f'at least {MIN_SFREQ:g}'}.\n{remedy}"
        )
    if not rounded and span > 0:
        jitter = 2 * float(np.abs(np.delete(steps, gaps) - 1 / measured).max()) / span
        sfreq = _nominal(name, measured, jitter, sfreq, rates)
    elif sfreq is None:
        raise MindstateError(
            f"{name} has timestamps that are rounded, as after saving in a spreadsheet, so its rate and "
            "gaps are lost.\nUse the original file, or state the rate with data.sfreq "
            f"(--sfreq, or sfreq= in Python), such as {rates[0] if rates else 256:g}."
        )
    return _with_gaps(sfreq, steps, gaps)


def _gaps(times: np.ndarray) -> np.ndarray:
    """Positions of the steps in which samples were lost or the clock was set."""
    steps = np.diff(times)
    usual = float(np.median(steps))
    if usual > 0 and np.mean(np.abs(steps - usual) < 0.5 * usual) > 0.98:  # stamped one by one
        suspects = np.flatnonzero(np.abs(steps - usual) > 0.8 * usual)
        tolerance, reach = 0.7 * usual, 24
    else:
        pause = max(_LONGEST_BURST_PAUSE, 5 * float(np.quantile(steps, 0.75, method="lower")))
        suspects = np.flatnonzero(np.abs(steps) > pause)
        tolerance, reach = _LONGEST_BURST_PAUSE / 2, 512
    ordinary = np.delete(steps, suspects)
    lag = times - np.arange(len(times)) * (ordinary.mean() if ordinary.size else 0.0)
    # After a mere stall the late samples arrive in a rush, and the lag returns to what it was.
    shift = [lag[i + 1 : i + 1 + reach].min() - lag[max(0, i + 1 - reach) : i + 1].min() for i in suspects]
    return suspects[(np.abs(shift) > tolerance) | (np.abs(steps[suspects]) > 2)]


def _nominal(name: str, measured: float, jitter: float, sfreq: float | None, rates: Sequence[float]) -> float:
    tolerance = jitter + (0.04 if rates else 0.01)
    if sfreq is not None and abs(measured / sfreq - 1) <= tolerance:
        return sfreq
    nearest = min(rates or USUAL_RATES, key=lambda rate: abs(measured / rate - 1))
    if abs(measured / nearest - 1) <= tolerance:
        return nearest
    if not rates:
        return round(measured, 2)
    if sfreq is None:
        raise MindstateError(
            f"{name} holds {measured:.1f} samples a second, but the headset sends {rates[0]:g}: samples were "
            "lost throughout, or its rate is another.\nRecord again closer to the receiver, or state the "
            "rate with data.sfreq (--sfreq, or sfreq= in Python)."
        )
    warn(f"{name} holds {measured:.1f} samples a second and is read at the stated {sfreq:g} Hz.")
    return sfreq


def stated_clock(name: str, times: np.ndarray, sfreq: float) -> Clock:
    """The gaps of a file that states its rate. Its timestamps only check that rate."""
    steps = np.diff(times)
    if not (steps > 0).any():
        return Clock(sfreq, {})
    gaps, rounded = _breaks(times)
    span = float(np.delete(steps, gaps).sum())
    if not rounded and span > 10 and abs((steps.size - gaps.size) / span / sfreq - 1) > 0.05:
        warn(
            f"{name} states {sfreq:g} Hz, but its timestamps give {(steps.size - gaps.size) / span:.1f} samples a "
            "second. The stated rate is used; check whether samples were lost."
        )
    return _with_gaps(sfreq, steps, gaps)


def _with_gaps(sfreq: float, steps: np.ndarray, gaps: np.ndarray) -> Clock:
    return Clock(float(sfreq), {int(i) + 1: max(0.0, float(steps[i]) - 1 / sfreq) for i in gaps})


def _breaks(times: np.ndarray) -> tuple[np.ndarray, float]:
    """Positions of the gaps, and the grain in seconds if the stamps are rounded (else 0)."""
    steps = np.diff(times)
    moves = steps[steps > 0]
    grain = float(np.quantile(moves, 0.1)) if moves.size else np.inf
    if grain > 0.09 and moves.size < steps.size / 3:
        return np.flatnonzero(np.abs(steps) > 1.5 * grain + 0.5), grain
    return _gaps(times), 0.0
