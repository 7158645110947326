"""Classify a Muse's stream as it arrives, with the answers that its recording would get."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from mindstate.errors import MindstateError, listing
from mindstate.inference.osc import SILENCE, Message, annotation_of
from mindstate.inference.predictor import Predictor
from mindstate.inference.verdict import LEAST_SECONDS, Prediction
from mindstate.io.annotations import Annotation
from mindstate.io.mind_monitor import BAD_HSI, CHANNELS, RATES
from mindstate.preprocess import artefacts
from mindstate.preprocess.filters import CausalFilter
from mindstate.study.windows import window_size

_VERDICT_SECONDS = 8.0
_RATE_SECONDS = 3.0
_RATE_TOLERANCE = 0.2


@dataclass
class Answer:
    """One window, on the clock of the samples received, and the verdict on the last seconds."""

    start: float
    stop: float
    probabilities: dict[str, float] | None  # None where the window is dropped, or there is no signal
    dropped: str | None
    recent: Prediction
    contact: dict[str, float] | None  # 1 good, 2 medium, 4 bad


def refusal(predictor: Predictor, sfreq: float) -> str | None:
    shape = predictor.shape
    if others := [ch for ch in shape.ch_names if ch not in CHANNELS]:
        return f"it reads {listing(others)}, which a Muse lacks.\nTrain on the channels {listing(CHANNELS)}."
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
    """Holds only the samples that coming windows need, so its memory stays flat."""

    def __init__(self, predictor: Predictor, sfreq: float = RATES[0]) -> None:
        if reason := refusal(predictor, sfreq):
            raise MindstateError(f"This run cannot classify live: {reason}")
        self.predictor, self.sfreq, self._context = predictor, sfreq, predictor.ensemble.context
        self._size, self._hop = window_size(predictor.config.window, sfreq)
        # A blink is reported, and a flat stretch recognised, only some time after it has begun.
        self._reach = max(self._context, int(max(artefacts.MARGIN[0], artefacts.FLAT_SECONDS) * sfreq) + 1)
        self.delay = self._reach / sfreq  # seconds from a window's end to its answer
        self._picks = [CHANNELS.index(ch) for ch in predictor.shape.ch_names]
        self._contact: tuple[float, ...] | None = None
        self._worn, self._count, self._said = True, 0, -np.inf
        self._events: deque[Annotation] = deque(maxlen=256)
        self._malformed: deque[float] = deque(maxlen=round(0.05 * _RATE_SECONDS * sfreq))
        self._begin()

    def _begin(self) -> None:
        """Start an unbroken stretch."""
        self._filter = CausalFilter(self.predictor.config.clean, self.sfreq)
        self._low = self._next = self._count  # the first sample held, and the first of the next window
        self._held = np.empty((2 * len(self._picks) + 1, 0))  # filtered channels, unfiltered ones, bad contact
        self._pending: list[list[float]] = []
        self._arrivals: deque[float] = deque(maxlen=round(_RATE_SECONDS * self.sfreq))
        span = max(1, round((_VERDICT_SECONDS * self.sfreq - self._size) / self._hop) + 1)
        self._recent: deque[tuple[np.ndarray, np.ndarray] | None] = deque(maxlen=span)

    def receive(self, message: Message) -> list[Answer]:
        answers = []
        silent = not self._arrivals or message.time - self._arrivals[-1] > SILENCE
        if self._arrivals and (silent or message.kind == "lost"):
            answers = self.finish("the signal broke off")
        if message.kind == "eeg":
            bad = not self._worn or max(self._contact or [0]) >= BAD_HSI
            self._pending.append([*(message.values[i] for i in self._picks), bad])
            self._arrivals.append(message.time)
            self._count += 1
            if self._count >= self._next + self._size + self._reach:
                answers.append(self._step(self._trouble()))
        elif message.kind == "contact":
            self._contact = message.values
        elif message.kind == "worn":
            self._worn = bool(message.values[0])
        elif message.kind == "event":
            self._events.append(annotation_of(message, self._count / self.sfreq))
        elif message.kind == "malformed":
            self._malformed.append(message.time)
        if silent and message.kind != "eeg" and message.time - self._said >= SILENCE:
            self._said = message.time
            answers.append(self._answer(self._count, self._count, None, "no signal", "no EEG is arriving"))
        return answers

    def finish(self, trouble: str | None = None) -> list[Answer]:
        """End the stretch. Its last windows get zeros for context, as at the end of a file."""
        answers = []
        while self._next + self._size <= self._count:
            answers.append(self._step(trouble or self._trouble()))
        self._begin()
        return answers

    def _trouble(self) -> str | None:
        first, last = self._arrivals[0], self._arrivals[-1]
        if len(self._malformed) == self._malformed.maxlen and last - self._malformed[0] < _RATE_SECONDS:
            return "many packets are malformed"
        rate = (len(self._arrivals) - 1) / max(last - first, 1e-3)
        if len(self._arrivals) == self._arrivals.maxlen and abs(rate / self.sfreq - 1) > _RATE_TOLERANCE:
            return f"samples arrive at {rate:.0f} a second, not {self.sfreq:g}"
        return None

    def _step(self, trouble: str | None) -> Answer:
        if self._pending:
            new, self._pending = np.array(self._pending).T, []
            self._held = np.hstack([self._held, np.vstack([self._filter(new[:-1]), new])])
        start, n_chans = self._next - self._low, len(self._picks)
        a, b = start - self._context, start + self._size + self._context
        zeros = (max(0, -a), max(0, b - self._held.shape[1]))
        window = np.pad(self._held[:n_chans, max(0, a) : b], ((0, 0), zeros)).astype(np.float32)[None]
        dropped = self._rule(start, window)
        found = None if dropped else self.predictor.ensemble.probabilities(window)[0]
        self._recent.append(None if found is None else (found, window[0, :, self._context :][:, : self._size]))
        answer = self._answer(self._next, self._next + self._size, found, dropped, trouble)
        self._next += self._hop
        spent = max(0, self._next - self._reach - self._low)
        self._held, self._low = self._held[:, spent:], self._low + spent
        return answer

    def _rule(self, start: int, window: np.ndarray) -> str | None:
        """The first cleaning rule that drops the window at `start` of the held samples."""
        clean, stop = self.predictor.config.clean, start + self._size
        spans = artefacts.annotated_spans(self._events)
        flat = [span for row in self._held[len(self._picks) : -1] for span in artefacts.flat_spans(row, self.sfreq)]
        for rule in clean.drop:
            ends = artefacts.in_samples(flat if rule == "flat" else spans.get(rule, []), self.sfreq)
            ends = ends if rule == "flat" else ends - self._low
            if artefacts.overlaps_any(ends, np.array([start]), np.array([stop]))[0] or (
                rule == "contact" and self._held[-1, start:stop].any()
            ):
                return rule
        if clean.max_amplitude and np.abs(self._held[: len(self._picks), start:stop]).max() > clean.max_amplitude:
            return "amplitude"
        return "variance" if self.predictor.ensemble.too_variable(window)[0] else None

    def _answer(
        self, start: int, stop: int, found: np.ndarray | None, dropped: str | None, trouble: str | None
    ) -> Answer:
        usable = [item for item in self._recent if item]
        probabilities, sample = (np.array([item[i] for item in usable]) for i in (0, 1))
        seconds = (self._size + (len(usable) - 1) * self._hop) / self.sfreq if usable else 0.0
        if len(self._arrivals) < min(LEAST_SECONDS, _RATE_SECONDS) * self.sfreq:
            seconds = 0.0  # the rate of arrival is not known yet
        recent = self.predictor.decision_rule(
            probabilities, sample, len(usable) / max(1, len(self._recent)), seconds, trouble
        )
        named = None if found is None else dict(zip(self.predictor.shape.classes, found.round(7).tolist(), strict=True))
        contact = dict(zip(CHANNELS, self._contact, strict=True)) if self._contact else None
        return Answer(start / self.sfreq, stop / self.sfreq, named, dropped, recent, contact)
