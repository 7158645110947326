"""Turn what a manifest or the settings say of a recording into labelled spans of samples."""

from typing import NamedTuple

from mindstate.config import Data
from mindstate.errors import MindstateError, listing, warn
from mindstate.io.annotations import Annotation
from mindstate.preprocess.cleaning import Layout
from mindstate.study.source import Entry, EpochEntry

FILE_LABEL = "file"  # as a value in data.events: the epoch takes the label of its file


class Span(NamedTuple):
    start: int
    stop: int
    label: str
    trial: str


def matching(markers: list[Annotation], name: str) -> list[Annotation]:
    """Markers by name. `1` also finds `Marker/1` and `Stimulus/S  1`."""
    wanted = _spellings(name)[0]
    return [marker for marker in markers if wanted in _spellings(marker.description)]


def _spellings(name: str) -> list[str]:
    whole = "".join(name.lower().split()).strip("/")
    last = whole.rpartition("/")[2]
    return [whole, last, last[1:] if last[:1] == "s" and last[1:].isdigit() else last]


def labelled_spans(entry: Entry, layout: Layout, data: Data, sfreq: float, n_times: int) -> list[Span]:
    """The spans of one entry. With `data.events`, each is an epoch of `n_times` samples."""
    if isinstance(entry, EpochEntry):
        return [Span(layout.borders[entry.position], layout.borders[entry.position + 1], entry.label, entry.trial)]
    length = layout.borders[-1] / sfreq
    low, high = (end if end is None or end >= 0 else max(0.0, length + end) for end in data.crop)
    low, high = low or 0.0, length if high is None else min(high, length)
    own = _between(entry.path, layout.markers, entry.start, entry.stop, length)
    found: list[tuple[float, float, str, str]] = []
    if data.events:
        for name, label in data.events.items():
            for onset, _, _ in matching(layout.markers, name):
                first = round(onset * sfreq) + round(data.tmin * sfreq)
                if any(max(a, low) <= onset < min(b, high) for a, b in own):
                    text = entry.label if label == FILE_LABEL else label
                    found.append((first / sfreq, (first + n_times) / sfreq, text, f"{onset:.3f}"))
        if not found:
            warn(_no_marker(entry.path, listing(data.events), layout.markers) + " It gives no windows.")
        low, high = -float("inf"), float("inf")
    elif data.spans:
        for label, ends in data.spans.items():
            spans = _of_setting(entry.path, layout.markers, ends, length)
            for i, (start, stop) in enumerate(spans):
                trial = f"{label} {i + 1}" if len(spans) > 1 else ""
                found += [(max(start, a), min(stop, b), label, trial) for a, b in own]
    else:
        for i, (start, stop) in enumerate(own):
            trial = f"{entry.trial or entry.label} {i + 1}" if len(own) > 1 else entry.trial
            found.append((start, stop, entry.label, trial))
    cut = [Span(round(max(a, low) * sfreq), round(min(b, high) * sfreq), *rest) for a, b, *rest in found]
    return sorted(span for span in cut if span.stop > span.start)


def _no_marker(path: str, name: str, markers: list[Annotation]) -> str:
    present = listing(dict.fromkeys(marker.description for marker in markers)) or "none"
    return f"{path} has no marker {name}; its markers: {present}."


def _of_setting(
    path: str, markers: list[Annotation], ends: list[float | str], length: float
) -> list[tuple[float, float]]:
    """The spans of one item of data.spans. A file need not hold every class."""
    start = ends[0]
    if len(ends) == 1:
        name = start if isinstance(start, str) else f"{start:g}"
        return [(onset, onset + duration) for onset, duration, _ in matching(markers, name)]
    if not (matching(markers, start) if isinstance(start, str) else start < length):
        return []
    return _between(path, markers, start, ends[1] if isinstance(ends[1], str) else min(ends[1], length), length)


def _between(
    path: str, markers: list[Annotation], start: float | str | None, stop: float | str | None, length: float
) -> list[tuple[float, float]]:
    """From each `start` to the next `stop`, in seconds."""
    times = []
    for end, default in ((start, 0.0), (stop, length)):
        if isinstance(end, str):
            times.append([marker.onset for marker in matching(markers, end)])
            if not times[-1]:
                raise MindstateError(_no_marker(path, end, markers) + "\nCorrect the start or stop.")
        else:
            times.append([default if end is None else end])
    if times[0][0] >= length:
        raise MindstateError(
            f"{path} lasts {length:.1f} s, so no span can start at {start}.\nGive start and stop in seconds."
        )
    if times[1][0] > length + 0.5:
        warn(f"{path} lasts {length:.1f} s, so the span that should stop at {stop} s stops there.")
    spans: list[tuple[float, float]] = []
    for a in times[0]:
        b = next((b for b in times[1] if b > a), None)
        if b is None and not (start == stop and spans):
            warn(f"{path}: no {stop} follows the start at {a:.1f} s, so that span is left out.")
        elif b is not None and (not spans or a >= spans[-1][1]):
            spans.append((a, min(b, length)))
    return spans
