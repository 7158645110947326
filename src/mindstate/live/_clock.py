"""Find lost samples in a stream as it arrives, by the rules of `mindstate.io.clock._gaps`.

A jump in the timestamps may be a stall, after which the late samples catch up, or a loss, after which they never do.
Only the samples after it can tell. So they are held back until they have caught up, or for a second of signal at most.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.clock._gaps import find_gaps, jitter_tolerance
from mindstate.io.clock._sample_period import PAUSE

_HOLD_SECONDS = 1.0
_HISTORY_SECONDS = 8.0  # of timestamps, which show the jitter and the rate
_FEWEST_RATE_SECONDS = 2.0
_RATE_TOLERANCE = 0.1  # the share by which the true rate may differ from the stated one
_GAPS_FOR_A_RATE = 4  # so many within the history are no accidents, and the rate is measured across them


class Piece(NamedTuple):
    """Samples without a gap among them."""

    values: np.ndarray  # (n_chans, n_times)
    times: np.ndarray  # (n_times,), in seconds
    follows_gap: bool


class GapFinder:
    """Pass a stream's samples on, cut at the places where some were lost. `sfreq` is the rate that it states."""

    def __init__(self, n_chans: int, sfreq: float) -> None:
        self._sfreq = sfreq
        self._held = np.empty((n_chans, 0))
        self._times = np.empty(0)  # of the latest samples since a gap. The held ones come last
        self._follows_gap = False
        self._n_passed = 0
        self._gaps: deque[tuple[int, float]] = deque(maxlen=_GAPS_FOR_A_RATE)  # the sample after each, and its time

    def push(self, values: np.ndarray, times: np.ndarray) -> list[Piece]:
        """Take samples of shape (n_chans, n_times), and their timestamps in seconds.

        Give back those that are now known to follow one another, or to follow a gap.
        """
        self._held = np.hstack([self._held, values])
        self._times = np.concatenate([self._times, times])
        return self._release(n_to_wait=round(_HOLD_SECONDS * self._sfreq))

    def flush(self) -> list[Piece]:
        """Judge the held samples by what has come so far, and pass them on."""
        return self._release(n_to_wait=0)

    def restart(self) -> None:
        """Forget the timestamps so far, after `flush` and a break that the caller knows of."""
        self._times = np.empty(0)

    def rate_trouble(self) -> str | None:
        """Say so if the timestamps show a rate that is far from the stated one."""
        rate = self._rate_across_gaps() or self._rate_since_gap()
        if rate is None or abs(rate / self._sfreq - 1) <= _RATE_TOLERANCE:
            return None
        return f"samples arrive at {rate:.0f} a second, not {self._sfreq:g}"

    def _release(self, n_to_wait: int) -> list[Piece]:
        pieces: list[Piece] = []
        while self._held.shape[1]:
            jump = self._first_doubtful_jump()
            last_judged = len(self._times) - n_to_wait
            if jump is None or jump > last_judged:
                return pieces + self._pass_on(len(self._times) if jump is None else jump)
            gap = self._first_gap(jump)
            if gap is None or gap > last_judged:
                pieces += self._pass_on(max(last_judged, jump + 1))
                continue
            time_after_gap, n_from_gap = self._times[gap], len(self._times) - gap
            pieces += self._pass_on(gap)
            self._times = self._times[-n_from_gap:]
            self._follows_gap = True
            self._gaps.append((self._n_passed, time_after_gap))
        return pieces

    def _lag(self, times: np.ndarray) -> np.ndarray:
        """Give the seconds by which each timestamp is later than the stated rate predicts."""
        return times - times[0] - np.arange(len(times)) / self._sfreq

    def _first_doubtful_jump(self) -> int | None:
        """Find the first held sample that is set back, or late without a later one that is on time."""
        lag = self._lag(self._times)
        tolerance = jitter_tolerance(lag, 1 / self._sfreq)
        steps = np.diff(lag, prepend=0)
        first_held = len(lag) - self._held.shape[1]
        for sample in first_held + np.flatnonzero((steps[first_held:] > tolerance) | (steps[first_held:] < -PAUSE)):
            floor = lag[max(0, sample - round(self._sfreq)) : sample].min()
            if steps[sample] < 0 or lag[sample:].min() > floor + tolerance:
                return int(sample)
        return None

    def _first_gap(self, jump: int) -> int | None:
        try:
            gaps = find_gaps("The stream", self._times, [self._sfreq])
        except MindstateError:  # time jumps back and forth
            return jump
        return min((gap for gap in gaps if gap >= len(self._times) - self._held.shape[1]), default=None)

    def _pass_on(self, stop: int) -> list[Piece]:
        """Give the held samples before the position `stop` among the timestamps."""
        first_held = len(self._times) - self._held.shape[1]
        n_times = stop - first_held
        if n_times <= 0:
            return []
        piece = Piece(self._held[:, :n_times], self._times[first_held:stop], self._follows_gap)
        self._held = self._held[:, n_times:]
        self._times = self._times[max(0, stop - round(_HISTORY_SECONDS * self._sfreq)) :]
        self._follows_gap = False
        self._n_passed += n_times
        return [piece]

    def _rate_since_gap(self) -> float | None:
        """Compare the lag's floor in two halves of the history, which jitter and stalls leave alone."""
        n_passed = len(self._times) - self._held.shape[1]
        if n_passed < _FEWEST_RATE_SECONDS * self._sfreq:
            return None
        half = n_passed // 2
        earlier, later = self._lag(self._times[: 2 * half]).reshape(2, half).min(1)
        return 1 / max(1 / self._sfreq + (later - earlier) / half, 1e-6)

    def _rate_across_gaps(self) -> float | None:
        if len(self._gaps) < _GAPS_FOR_A_RATE:
            return None
        (first, first_time), (last, last_time) = self._gaps[0], self._gaps[-1]
        if self._n_passed - first > _HISTORY_SECONDS * self._sfreq or last_time <= first_time:
            return None
        return (last - first) / (last_time - first_time)
