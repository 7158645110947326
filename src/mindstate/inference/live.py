"""Classify a Muse's stream as it arrives, with the answers that its recording would get.

**The delay.** A window cannot be classified the moment that its last sample arrives. Its features may read some
context after it, the headset reports a blink only after the blink has begun, and a channel counts as flat only once
it has been flat for a while. So each window waits for a fixed number of further samples, the look-ahead, which is
the longest of these three. The look-ahead in seconds is `LiveClassifier.delay`.

**The buffer.** Arriving samples collect in a list. When a window is due they are filtered in one piece, by a filter
that remembers its state, and join the buffer. After the window has been answered, the buffer forgets whatever lies
more than one look-ahead before the next window. It therefore holds about one window with a look-ahead on either
side, however long the stream runs::

    | look-ahead |      window      | look-ahead |
    ^ start of the buffer                        ^ newest sample

**Breaks.** Silence or a lost sample ends a stretch of signal, as a gap does in a file. The windows that still wait
are answered with zeros for their missing context, and the filter and the buffer start afresh.

**The verdict.** One window says little, so each answer also carries a verdict on the last 8 s of windows, from the
same decision rule that serves whole recordings.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mindstate.errors import MindstateError, listing
from mindstate.inference.osc import SILENCE, Message, annotation_of
from mindstate.inference.predictor import Predictor
from mindstate.inference.verdict import LEAST_SECONDS, WINDOW_DECIMALS, Prediction
from mindstate.io.annotations import Annotation
from mindstate.io.mind_monitor import BAD_HSI, CHANNELS, RATES
from mindstate.preprocess import artefacts
from mindstate.preprocess.filters import CausalFilter
from mindstate.study.windows import window_size

_VERDICT_SECONDS = 8.0  # of the latest signal, which the verdict covers
_RATE_SECONDS = 3.0  # over which the rates of samples and of malformed packets are measured
_RATE_TOLERANCE = 0.2  # the share by which the rate of arrival may differ from the sampling rate
_MOST_MALFORMED = 0.05  # packets, as a share of the samples expected
_SHORTEST_SPAN = 1e-3  # s; keeps the rate finite when all samples arrive at once
_EVENTS_HELD = 256  # the latest blinks, clenches and markers


@dataclass
class Answer:
    """The result for one window of a stream, with the verdict on the last seconds.

    Attributes
    ----------
    start : float
        Where the window begins, in seconds. Time is counted in samples received, so it stands still during a break.
    stop : float
        Where it ends. An answer that only reports silence has `stop` equal to `start`.
    probabilities : dict of str to float, or None
        The window's probability of each class. None if the window is dropped, or if there is no signal.
    dropped : str or None
        The cleaning rule that dropped the window, or "no signal". None for a usable window.
    recent : Prediction
        The verdict on the last 8 s.
    contact : dict of str to float, or None
        Each electrode's contact: 1 is good, 2 medium and 4 bad. None until the headset reports it.
    """

    start: float
    stop: float
    probabilities: dict[str, float] | None
    dropped: str | None
    recent: Prediction
    contact: dict[str, float] | None


class _UsableWindow(NamedTuple):
    probabilities: np.ndarray  # (n_classes,)
    signal: np.ndarray  # (n_chans, n_times), filtered, in µV


def refusal(predictor: Predictor, sfreq: float) -> str | None:
    """Say why a run cannot classify a Muse's stream.

    Parameters
    ----------
    predictor : Predictor
        The run.
    sfreq : float
        The stream's sampling rate, in Hz.

    Returns
    -------
    str or None
        The reason and a remedy, or None if the run can.
    """
    shape = predictor.shape
    missing = [ch for ch in shape.ch_names if ch not in CHANNELS]
    if missing:
        return f"it reads {listing(missing)}, which a Muse lacks.\nTrain on the channels {listing(CHANNELS)}."
    if shape.tmin is not None:
        return "it classifies epochs around markers.\nRecord the session, and use `mindstate predict`."
    if not predictor.config.clean.causal:
        return "its filters also run backwards in time.\nTrain with clean.causal=true."
    if shape.sfreq != sfreq:
        return (
            f"it was trained at {shape.sfreq:g} Hz, and the stream has {sfreq:g}.\nTrain with data.resample={sfreq:g}."
        )
    return None


class LiveClassifier:
    """Turn the messages of a Muse's stream into one answer for each window.

    Parameters
    ----------
    predictor : Predictor
        The run that classifies.
    sfreq : float, default 256
        The stream's sampling rate, in Hz.

    Attributes
    ----------
    delay : float
        The time from a window's end to its answer, in seconds, not counting the computation.

    Raises
    ------
    MindstateError
        If the run cannot classify live, for a reason that `refusal` gives.
    """

    def __init__(self, predictor: Predictor, sfreq: float = RATES[0]) -> None:
        reason = refusal(predictor, sfreq)
        if reason:
            raise MindstateError(f"This run cannot classify live: {reason}")
        self.predictor = predictor
        self.sfreq = sfreq

        # Lengths and positions are in samples. Positions count from the first sample of the stream.
        self._context = predictor.ensemble.context
        self._n_times, self._hop = window_size(predictor.config.window, sfreq)
        seconds_before_blink_report = artefacts.MARGIN[0]
        artefact_seconds = max(seconds_before_blink_report, artefacts.FLAT_SECONDS)
        self._lookahead = max(self._context, int(artefact_seconds * sfreq) + 1)
        self.delay = self._lookahead / sfreq

        self._picks = [CHANNELS.index(ch) for ch in predictor.shape.ch_names]
        self._n_received = 0
        self._contact: tuple[float, ...] | None = None
        self._worn = True
        self._events: deque[Annotation] = deque(maxlen=_EVENTS_HELD)
        self._malformed_times: deque[float] = deque(maxlen=round(_MOST_MALFORMED * _RATE_SECONDS * sfreq))
        self._silence_reported_at = -np.inf
        self._begin_stretch()

    def receive(self, message: Message) -> list[Answer]:
        """Take the next message of the stream.

        Parameters
        ----------
        message : Message
            From a `Listener`, or from `replay`.

        Returns
        -------
        list of Answer
            The answers that have become due, most often none. During silence there is about one a second.
        """
        answers = []
        silent = not self._arrival_times or message.time - self._arrival_times[-1] > SILENCE
        if self._arrival_times and (silent or message.kind == "lost"):
            answers = self.finish("the signal broke off")

        if message.kind == "eeg":
            self._add_sample(message)
            if self._n_received >= self._window_start + self._n_times + self._lookahead:
                answers.append(self._classify_next_window(self._stream_trouble()))
            return answers

        self._update_status(message)
        if silent and message.time - self._silence_reported_at >= SILENCE:
            self._silence_reported_at = message.time
            now = self._n_received
            answers.append(self._answer(now, now, None, "no signal", "no EEG is arriving"))
        return answers

    def finish(self, trouble: str | None = None) -> list[Answer]:
        """End the stretch of signal, and answer the windows that still wait for their look-ahead.

        Parameters
        ----------
        trouble : str, optional
            What went wrong. It makes their verdicts inconclusive, and is given as the reason.

        Returns
        -------
        list of Answer
            One for each of those windows. Their missing context is zeros, as at the end of a file.
        """
        answers = []
        while self._window_start + self._n_times <= self._n_received:
            answers.append(self._classify_next_window(trouble or self._stream_trouble()))
        self._begin_stretch()
        return answers

    def _begin_stretch(self) -> None:
        """Forget the signal so far, so that no window spans a break."""
        self._filter = CausalFilter(self.predictor.config.clean, self.sfreq)
        self._window_start = self._n_received  # of the next window to classify
        self._buffer_start = self._n_received
        # Its rows are the filtered channels, the unfiltered channels, and one that is 1 where contact was bad.
        self._buffer = np.empty((2 * len(self._picks) + 1, 0))
        self._new_samples: list[list[float]] = []
        self._arrival_times: deque[float] = deque(maxlen=round(_RATE_SECONDS * self.sfreq))
        n_hops = round((_VERDICT_SECONDS * self.sfreq - self._n_times) / self._hop)
        self._recent_windows: deque[_UsableWindow | None] = deque(maxlen=max(1, n_hops + 1))  # None if dropped

    def _add_sample(self, message: Message) -> None:
        worst_contact = max(self._contact) if self._contact else 0
        bad_contact = not self._worn or worst_contact >= BAD_HSI
        sample = [message.values[pick] for pick in self._picks]
        sample.append(1.0 if bad_contact else 0.0)
        self._new_samples.append(sample)
        self._arrival_times.append(message.time)
        self._n_received += 1

    def _update_status(self, message: Message) -> None:
        """Remember what a message other than a sample says."""
        if message.kind == "contact":
            self._contact = message.values
        elif message.kind == "worn":
            self._worn = bool(message.values[0])
        elif message.kind == "event":
            self._events.append(annotation_of(message, self._n_received / self.sfreq))
        elif message.kind == "malformed":
            self._malformed_times.append(message.time)

    def _stream_trouble(self) -> str | None:
        """Say what is wrong with the way that the packets arrive, if anything."""
        arrivals = self._arrival_times
        malformed = self._malformed_times
        if len(malformed) == malformed.maxlen and arrivals[-1] - malformed[0] < _RATE_SECONDS:
            return "many packets are malformed"
        elapsed = max(arrivals[-1] - arrivals[0], _SHORTEST_SPAN)
        rate = (len(arrivals) - 1) / elapsed
        if len(arrivals) == arrivals.maxlen and abs(rate / self.sfreq - 1) > _RATE_TOLERANCE:
            return f"samples arrive at {rate:.0f} a second, not {self.sfreq:g}"
        return None

    def _classify_next_window(self, trouble: str | None) -> Answer:
        self._buffer_new_samples()
        offset = self._window_start - self._buffer_start
        batch = self._cut_window(offset)
        dropped = self._drop_reason(offset, batch)
        if dropped:
            probabilities = None
            self._recent_windows.append(None)
        else:
            probabilities = self.predictor.ensemble.probabilities(batch)[0]
            without_context = batch[0, :, self._context : self._context + self._n_times]
            self._recent_windows.append(_UsableWindow(probabilities, without_context))
        answer = self._answer(self._window_start, self._window_start + self._n_times, probabilities, dropped, trouble)
        self._advance()
        return answer

    def _buffer_new_samples(self) -> None:
        if not self._new_samples:
            return
        unfiltered_and_contact = np.array(self._new_samples).T
        self._new_samples = []
        filtered = self._filter(unfiltered_and_contact[:-1])
        new_columns = np.vstack([filtered, unfiltered_and_contact])
        self._buffer = np.hstack([self._buffer, new_columns])

    def _cut_window(self, offset: int) -> np.ndarray:
        """Cut the window at `offset` of the buffer as a batch of one, with zeros for any context that is missing."""
        filtered = self._buffer[: len(self._picks)]
        first = offset - self._context
        stop = offset + self._n_times + self._context
        missing_before = max(0, -first)
        missing_after = max(0, stop - filtered.shape[1])
        window = np.pad(filtered[:, max(0, first) : stop], ((0, 0), (missing_before, missing_after)))
        return window.astype(np.float32)[np.newaxis]

    def _advance(self) -> None:
        """Move on by one hop, and forget the samples that no coming window needs."""
        self._window_start += self._hop
        n_spent = max(0, self._window_start - self._lookahead - self._buffer_start)
        self._buffer = self._buffer[:, n_spent:]
        self._buffer_start += n_spent

    def _drop_reason(self, offset: int, batch: np.ndarray) -> str | None:
        """Name the first cleaning rule that drops the window at `offset` of the buffer."""
        clean = self.predictor.config.clean
        n_chans = len(self._picks)
        stop = offset + self._n_times
        filtered = self._buffer[:n_chans, offset:stop]
        bad_contact = self._buffer[-1, offset:stop]

        annotated_spans = artefacts.annotated_spans(self._events)  # in seconds from the start of the stream
        flat_spans: artefacts.Spans = []  # in seconds from the start of the buffer
        for unfiltered_channel in self._buffer[n_chans:-1]:
            flat_spans += artefacts.flat_spans(unfiltered_channel, self.sfreq)

        for rule in clean.drop:
            if rule == "flat":
                spans = artefacts.in_samples(flat_spans, self.sfreq)
            else:
                spans = artefacts.in_samples(annotated_spans.get(rule, []), self.sfreq) - self._buffer_start
            if artefacts.overlaps_any(spans, np.array([offset]), np.array([stop]))[0]:
                return rule
            if rule == "contact" and bad_contact.any():
                return rule
        if clean.max_amplitude and np.abs(filtered).max() > clean.max_amplitude:
            return "amplitude"
        if self.predictor.ensemble.too_variable(batch)[0]:
            return "variance"
        return None

    def _recent_verdict(self, trouble: str | None) -> Prediction:
        usable = [window for window in self._recent_windows if window is not None]
        probabilities = np.array([window.probabilities for window in usable])
        signal = np.array([window.signal for window in usable])
        usable_fraction = len(usable) / max(1, len(self._recent_windows))

        # No signal counts until enough has arrived to tell whether it comes at the right rate.
        rate_is_known = len(self._arrival_times) >= min(LEAST_SECONDS, _RATE_SECONDS) * self.sfreq
        usable_seconds = 0.0
        if usable and rate_is_known:
            usable_seconds = (self._n_times + (len(usable) - 1) * self._hop) / self.sfreq
        return self.predictor.decision_rule(probabilities, signal, usable_fraction, usable_seconds, trouble)

    def _answer(
        self, start: int, stop: int, probabilities: np.ndarray | None, dropped: str | None, trouble: str | None
    ) -> Answer:
        recent = self._recent_verdict(trouble)
        by_class = None
        if probabilities is not None:
            rounded = probabilities.round(WINDOW_DECIMALS).tolist()
            by_class = dict(zip(self.predictor.shape.classes, rounded, strict=True))
        contact = dict(zip(CHANNELS, self._contact, strict=True)) if self._contact else None
        return Answer(start / self.sfreq, stop / self.sfreq, by_class, dropped, recent, contact)
