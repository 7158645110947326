"""The verdict that goes with each answer of a stream, from the windows so far.

One window says little. For continuous signal, the verdict covers the last 8 s since a break. For epochs, it covers the
session, as that of a file does.

A concealed-item test that is repeated after every epoch has many chances to go wrong. So while the stream runs, the
evidence is only shown. The last answer makes the test, once.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from mindstate.inference.predictor import Predictor
from mindstate.inference.verdict import SINGLE_EPOCHS, Prediction, classifies_single_epochs
from mindstate.study.windows import window_size

_VERDICT_SECONDS = 8.0
_MOST_EPOCHS = 5000
_MOST_SIGNALS = 64  # the latest usable windows, which the signal check reads
_NOT_YET = "the items are tested once, when the stream is stopped"


class _Window(NamedTuple):
    start: int
    probabilities: np.ndarray | None  # (n_classes,); None if it was dropped
    marker: str | None


class RecentWindows:
    """The windows that a stream's verdict rests on."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor
        shape = predictor.shape
        n_times, hop = window_size(predictor.config.window, shape.sfreq)
        self._n_kept = max(1, round((_VERDICT_SECONDS * shape.sfreq - n_times) / hop) + 1)
        self._has_epochs = shape.tmin is not None
        self._windows: deque[_Window] = deque(maxlen=_MOST_EPOCHS if self._has_epochs else self._n_kept)
        self._signals: deque[np.ndarray] = deque(
            maxlen=_MOST_SIGNALS if self._has_epochs else min(self._n_kept, _MOST_SIGNALS)
        )
        self._span = np.inf if self._has_epochs else self._n_kept * hop

    def add(self, start: int, probabilities: np.ndarray | None, signal: np.ndarray, marker: str | None) -> None:
        """Note the next window, with its first sample and its filtered signal in µV, of shape (n_chans, n_times).

        `probabilities` is None if a cleaning rule dropped it, or if it is an epoch that was skipped.
        """
        self._windows.append(_Window(start, probabilities, marker))
        while start - self._windows[0].start >= self._span:  # where windows were skipped
            self._windows.popleft()
        if probabilities is not None:
            self._signals.append(signal)

    def note_break(self) -> None:
        """Forget the windows of continuous signal. Epochs still count."""
        if not self._has_epochs:
            self._windows.clear()
            self._signals.clear()

    def verdict(self, trouble: str | None, is_last: bool = False) -> Prediction:
        """Apply the run's decision rule. Any `trouble` with the stream makes the verdict inconclusive."""
        predictor = self._predictor
        usable = [window for window in self._windows if window.probabilities is not None]
        probabilities = np.array([window.probabilities for window in usable]).reshape(-1, len(predictor.shape.classes))
        fraction = len(usable) / max(1, len(self._windows))
        if predictor.config.data.items:
            shown = np.array([window.marker for window in usable])
            reason = trouble if is_last else trouble or _NOT_YET
            return predictor.decision_rule.on_items(probabilities, shown, fraction, reason)

        steps = np.diff([window.start for window in usable], prepend=-np.inf)
        seconds = np.clip(steps, 0, predictor.shape.n_times).sum() / predictor.shape.sfreq
        if classifies_single_epochs(predictor.config.data):
            trouble = trouble or SINGLE_EPOCHS
        signals = np.array(list(self._signals)[-len(usable) :])
        return predictor.decision_rule(probabilities, signals, fraction, seconds, trouble)
