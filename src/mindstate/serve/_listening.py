"""Receive a headset in a worker: classify it as `mindstate stream` does, record it, and tell the page how it goes."""

import time
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from mindstate.errors import MindstateWarning
from mindstate.process import torch_threads
from mindstate.serve import _model
from mindstate.serve._charts import Timeline, timeline, trace
from mindstate.serve._results import Electrode, electrodes_of
from mindstate.serve._settings import MEGABYTE, Headset, Person
from mindstate.serve._workers import is_stopped, send_update

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor
    from mindstate.live import Answer, LiveClassifier

TRACE_SECONDS = 5
TRACE_MICROVOLTS = 100  # from the middle of a trace to its edge
_TIMELINE_SECONDS = 60.0
_UPDATE_SECONDS = 0.25
_LOST_AFTER = 2.0  # seconds without a sample
_MOST_WARNINGS = 5


@dataclass
class View:
    """What the page shows of a live recording at one moment."""

    state: str = "starting"  # then "waiting", "receiving" or "lost"
    seconds: float = 0.0  # of signal so far
    traces: dict[str, str] = field(default_factory=dict)  # an SVG path for each electrode
    electrodes: list[Electrode] = field(default_factory=list)
    timeline: Timeline | None = None
    answer: str = ""  # of the last seconds
    reason: str | None = None
    items: dict[str, float] | None = None
    notes: list[str] = field(default_factory=list)


def lsl_streams() -> list[dict[str, str]]:
    """List the LSL streams of EEG and of markers, each with its `kind`, a `title`, and the `id` that opens it."""
    from mindstate.io.binary._xdf_streams import eeg_candidates
    from mindstate.live import _lsl

    streams = []
    for info in _lsl._visible():
        described = _lsl.describe(info)
        title = f"{info.name()} on {info.hostname()}"
        if eeg_candidates([described]):
            title += f" ({info.channel_count()} channels, {described.sfreq:g} Hz, {info.source_id() or 'no ID'})"
            streams.append({"kind": "eeg", "title": title, "name": info.name(), "id": info.source_id()})
        elif described.holds_markers:
            streams.append({"kind": "markers", "title": title, "name": info.name(), "id": info.source_id()})
    # By its name, a stream is found again even if it returns with a new source ID.
    names = [(stream["kind"], stream["name"]) for stream in streams]
    for stream in streams:
        if not stream["id"] or names.count((stream["kind"], stream["name"])) == 1:
            stream["id"] = stream["name"]
    return sorted(streams, key=lambda stream: stream["title"])


def listen(headset: Headset, person: Person, record: Path) -> str | None:
    """Record into a new file and send a `View` a few times a second, until stopped. Say why, if it stops by itself."""
    predictor = _model.predictor_for(person)
    most_bytes = _model.settings.most_bytes
    with ExitStack() as stack:
        caught = stack.enter_context(warnings.catch_warnings(record=True, action="ignore"))
        warnings.simplefilter("always", MindstateWarning)
        stack.enter_context(torch_threads(1))  # one window is too small to share out
        classifier, batches = _open(predictor, headset, record, stack)
        monitor = _Monitor(classifier)
        sent_at = -np.inf
        for answers in batches:
            monitor.add(answers)
            if time.monotonic() - sent_at < _UPDATE_SECONDS:
                continue
            sent_at = time.monotonic()
            del caught[:-_MOST_WARNINGS]
            send_update(monitor.view([*classifier._notes, *(str(warning.message) for warning in caught)]))
            if is_stopped():
                return None
            if record.exists() and record.stat().st_size > most_bytes:
                break
    return f"The recording was stopped, because its file reached the limit of {most_bytes / MEGABYTE:g} MB."


def _open(
    predictor: "Predictor", headset: Headset, record: Path, stack: ExitStack
) -> tuple["LiveClassifier", Iterator[list["Answer"]]]:
    from mindstate.io.headsets._mind_monitor import RATES
    from mindstate.io.options import ReadOptions, resolve_ch_names
    from mindstate.live import LiveClassifier, _classifier, _osc

    flags = _model.settings.reading
    if headset.lsl is None:
        classifier = LiveClassifier(predictor, flags.get("sfreq") or RATES[0])
        listener = stack.enter_context(closing(_osc.Listener(_model.settings.osc_host, headset.port)))
        file = stack.enter_context(record.open("x", encoding="utf-8", newline=""))
        return classifier, map(classifier.receive, _osc.recorded(iter(listener), file))

    from mindstate.live._lsl_source import LslSource  # here, since only LSL needs liblsl

    _classifier._check_run(predictor)
    ch_names = resolve_ch_names(flags.get("ch_names"))
    options = ReadOptions(
        flags.get("sfreq"), flags.get("unit"), ch_names=ch_names, markers_from=flags.get("markers_from")
    )
    source = stack.enter_context(closing(LslSource(predictor, headset.lsl, headset.markers, options, record)))
    return source.classifier, iter(source)


class _Monitor:
    """Keeps the latest samples and answers of a classifier."""

    def __init__(self, classifier: "LiveClassifier") -> None:
        self._classifier = classifier
        self._names = classifier._mix.sources
        self._samples = np.full((len(self._names), round(TRACE_SECONDS * classifier.sfreq)), np.nan)
        self._heard_at: float | None = None
        self._windows: deque[Answer] = deque()
        self._latest: Answer | None = None
        classifier._watcher = self._add_samples

    def _add_samples(self, values: np.ndarray) -> None:
        finite = np.where(np.isfinite(values), values, np.nan)
        self._samples = np.hstack([self._samples, finite])[:, values.shape[1] :]
        if not np.isnan(finite).all():
            self._heard_at = time.monotonic()

    def add(self, answers: list["Answer"]) -> None:
        for answer in answers:
            self._latest = answer
            if answer.stop > answer.start:
                self._windows.append(answer)
        while self._windows and self._windows[0].start < self._windows[-1].stop - _TIMELINE_SECONDS:
            self._windows.popleft()

    def view(self, notes: list[str]) -> View:
        view = View("waiting", self._classifier._seconds_received, notes=notes)
        if self._heard_at is None:
            return view
        view.state = "lost" if time.monotonic() - self._heard_at > _LOST_AFTER else "receiving"
        view.traces = {name: trace(row, TRACE_MICROVOLTS) for name, row in zip(self._names, self._samples, strict=True)}
        if self._latest:
            recent = self._latest.recent
            view.answer, view.reason, view.items = recent.answer, recent.reason, recent.items
        if self._latest and view.state == "receiving":
            view.electrodes = electrodes_of(self._latest.recent, self._classifier.predictor, self._poor_contact())
        if self._windows and not view.items:
            view.timeline = self._timeline()
        return view

    def _poor_contact(self) -> dict[str, float]:
        from mindstate.io.headsets._mind_monitor import BAD_HSI

        contact = self._latest.contact if self._latest else None
        return {name: float(value >= BAD_HSI) for name, value in (contact or {}).items()}

    def _timeline(self) -> Timeline:
        classes = self._classifier.predictor.shape.classes
        centres = np.array([(answer.start + answer.stop) / 2 for answer in self._windows])
        rows = [[(answer.probabilities or {}).get(name, np.nan) for name in classes] for answer in self._windows]
        end = max(_TIMELINE_SECONDS, self._windows[-1].stop)
        return timeline(centres, np.array(rows), classes, (end - _TIMELINE_SECONDS, end))
