"""The verdict that goes with each answer of a stream, from the windows so far.

One window says little. For continuous signal, the verdict covers the last 8 s since a break. For epochs, it covers the
session, as that of a file does.

A concealed-item test that is repeated after every epoch has many chances to go wrong. So while the stream runs, the
evidence is only shown. The last answer makes the test, once.
"""

from collections import deque
from itertools import compress
from typing import NamedTuple

import numpy as np

from mindstate.inference import _limits, signal_check
from mindstate.inference._channel_measures import Measures, join, measure
from mindstate.inference.predictor import Predictor
from mindstate.inference.verdict import SINGLE_EPOCHS, Prediction, _windows_to_check, classifies_single_epochs
from mindstate.preprocess._channel_mix import ChannelMix
from mindstate.study.windows import window_size

_VERDICT_SECONDS = 8.0
_MOST_EPOCHS = 5000
_MOST_SIGNALS = 64  # the latest windows, which the signal check reads
_NOT_YET = "the items are tested once, when the stream is stopped"


class _Window(NamedTuple):
    start: int
    probabilities: np.ndarray | None  # (n_classes,); None if it was dropped
    marker: str | None


class _Signal(NamedTuple):
    start: int
    is_usable: bool
    measures: Measures
    shares: np.ndarray  # (2, n_chans): of the time flat, and clipped


class RecentWindows:
    """The windows that the verdict rests on, of a stream at `raw_sfreq`. Their channels are those of `mix`."""

    def __init__(self, predictor: Predictor, raw_sfreq: float | None = None, mix: ChannelMix | None = None) -> None:
        self._predictor = predictor
        shape = predictor.shape
        self._mix = mix = mix or ChannelMix(shape.ch_names, shape.ch_names)
        self._recorded = [ch for ch in mix.ch_names if ch not in mix.missing]  # the channels that the check reads
        self._picks = [mix.ch_names.index(ch) for ch in self._recorded]
        n_times, hop = window_size(predictor.config.window, shape.sfreq)
        self._n_kept = max(1, round((_VERDICT_SECONDS * shape.sfreq - n_times) / hop) + 1)
        self._has_epochs = shape.tmin is not None
        self._windows: deque[_Window] = deque(maxlen=_MOST_EPOCHS if self._has_epochs else self._n_kept)
        self._signals: deque[_Signal] = deque(maxlen=_MOST_SIGNALS)
        self._signal_step = 0 if self._has_epochs else self._n_kept * hop / _MOST_SIGNALS
        self._span = np.inf if self._has_epochs else self._n_kept * hop
        self._rate_trouble, self.notes = _limits.low_rate(raw_sfreq or shape.sfreq, shape.sfreq, predictor.config)
        if predictor.decision_rule._measured_seconds is not None and not self._has_epochs:
            self.notes.append(_limits.LIVE_RATE_UNKNOWN)
        self.bads: list[str] = []  # the channels that are marked as bad, and not interpolated

    def add(
        self,
        start: int,
        probabilities: np.ndarray | None,
        signal: np.ndarray,
        marker: str | None,
        shares: np.ndarray | None = None,
    ) -> None:
        """Note the next window: its first sample, its filtered signal (n_chans, n_times) in µV, its unfiltered shares.

        `probabilities` is None if a cleaning rule dropped it, or if it is a skipped epoch, whose signal is empty.
        """
        self._windows.append(_Window(start, probabilities, marker))
        while start - self._windows[0].start >= self._span:  # where windows were skipped
            self._windows.popleft()
        # Where windows come fast, some stand for the rest, so that the check covers all that the verdict does.
        if not signal.size or (self._signals and start - self._signals[-1].start < self._signal_step):
            return
        measures = measure(signal[self._picks][np.newaxis], self._predictor.shape.sfreq)
        shares = np.zeros((2, len(signal))) if shares is None else shares
        self._signals.append(_Signal(start, probabilities is not None, measures, shares[:, self._picks]))
        while self._signals[0].start < self._windows[0].start:
            self._signals.popleft()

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
            prediction = predictor.decision_rule.on_items(probabilities, shown, fraction, reason)
            prediction._profile = self._profile()
            prediction.notes[:0] = [*self.notes, *predictor._doubts(prediction._profile, self._rate_trouble)]
            prediction.interpolated = self._mix.estimates
            return prediction

        if classifies_single_epochs(predictor.config.data):
            trouble = trouble or SINGLE_EPOCHS
        seconds = self._seconds([window.start for window in usable])
        trouble = trouble or self._rate_trouble
        prediction = predictor.decision_rule._judge(probabilities, self._profile(), fraction, seconds, trouble)
        prediction.notes[:0] = self.notes
        prediction.interpolated = self._mix.estimates
        return prediction

    def _seconds(self, starts: list[int]) -> float:
        """Measure the time that windows cover, overlaps counted once."""
        shape = self._predictor.shape
        return np.clip(np.diff(starts, prepend=-np.inf), 0, shape.n_times).sum() / shape.sfreq

    def _profile(self) -> signal_check._Profile:
        signals = self._signals
        unfiltered = {"marked": np.array([ch in self.bads for ch in self._recorded], float)}
        electrodes = self._recorded if self._mix.missing else None
        is_usable = np.array([signal.is_usable for signal in signals], bool)
        checked = _windows_to_check(is_usable, self._seconds([signal.start for signal in signals]))
        if not checked.any():
            return signal_check._profile(None, unfiltered, electrodes)
        unfiltered["flat"], unfiltered["clipped"] = np.mean([signal.shares for signal in signals], axis=0)
        measures = join([signal.measures for signal in compress(signals, checked)])
        return signal_check._profile(measures, unfiltered, electrodes)
