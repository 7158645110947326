"""The window table: one row a window, pointing into the cleaned signals.

`start` and `stop` count samples in the recording. `first` is the same start in the study's signals, and
`low` and `high` bound the unbroken stretch there. Epochs from memory lie end to end in the signals, but keep
their own times in `start` and `stop`, so that the audit sees where they overlap.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from mindstate.config import Clean, Data, Window
from mindstate.errors import MindstateError, listing, raise_all, warn
from mindstate.io import limits
from mindstate.preprocess.artefacts import in_samples, overlaps_any
from mindstate.preprocess.cleaning import Layout
from mindstate.study.labels import Span, labelled_spans
from mindstate.study.signals import Signals
from mindstate.study.source import Entry, EpochEntry

PLACE = ["first", "low", "high"]
_NAMES = ["subject", "session", "recording", "task", "trial", "label"]


class NoWindowError(MindstateError):
    """The signal is too short or too broken for a single window."""


def window_size(window: Window, sfreq: float) -> tuple[int, int]:
    """Samples in a window, and from one window to the next."""
    n_times = round(window.seconds * sfreq)
    if n_times < 4:
        raise MindstateError(
            f"window.seconds={window.seconds:g} holds {n_times} samples at {sfreq:g} Hz.\n"
            f"Use window.seconds={4 / sfreq:.3g} or more."
        )
    return n_times, max(1, round(n_times * (1 - window.overlap)))


def cut_windows(
    entries: list[Entry], layouts: dict[str, Layout], data: Data, window: Window, sfreq: float
) -> pd.DataFrame:
    """Every window of the entries, before any rule drops one."""
    n_times, hop = window_size(window, sfreq)
    offsets = _offsets(layouts)
    names, numbers = [], []
    for entry, span in _all_spans(entries, layouts, data, sfreq, n_times):
        layout, offset = layouts[entry.path], offsets[entry.path]
        begin = max(0, bisect_right(layout.borders, span.start) - 1)
        end = bisect_left(layout.borders, span.stop) + 1
        clock_shift = round(entry.onset * sfreq) - span.start if isinstance(entry, EpochEntry) else 0
        for i, (low, high) in enumerate(pairwise(layout.borders[begin:end]), begin + 1):
            start = max(low, span.start)
            count = (min(high, span.stop) - start - n_times) // hop + 1
            if count > 0:
                trial = span.trial or (f"epoch {i}" if layout.epoched else "")
                names.append((entry.subject, entry.session, entry.path, entry.task, trial, span.label))
                numbers.append((count, start + clock_shift, offset - clock_shift, low + offset, high + offset))
    if not names:
        raise NoWindowError(
            f"No labelled stretch of signal holds a window of {window.seconds:g} s.\n"
            "Check data.spans, the markers and the gaps with `mindstate inspect`, or use a smaller window.seconds."
        )
    counts = np.array(numbers)[:, 0]
    if counts.sum() > limits.MAX_WINDOWS:
        raise MindstateError(
            f"These settings give {counts.sum():,} windows, past the limit of {limits.MAX_WINDOWS:,}.\n"
            "Use a smaller window.overlap or a larger window.seconds."
        )
    used = {row[2] for row in names}
    if unused := [name for name in layouts if name not in used]:
        warn(f"No window of {window.seconds:g} s fits a labelled, unbroken stretch of {listing(unused)}.")
    origin = np.repeat(np.arange(len(names)), counts)
    _, starts, shift, lows, highs = np.array(numbers)[origin].T
    starts = starts + hop * (np.arange(len(origin)) - np.repeat(np.cumsum(counts) - counts, counts))
    table = pd.DataFrame(np.array(names, dtype=object)[origin], columns=_NAMES, dtype=object)
    table = table.assign(start=starts, stop=starts + n_times, first=starts + shift, low=lows, high=highs)
    return table.sort_values("first", kind="stable", ignore_index=True)


def _offsets(layouts: dict[str, Layout]) -> dict[str, int]:
    """Where each recording begins in the study's signals."""
    ends = np.cumsum([0, *(layout.borders[-1] for layout in layouts.values())])
    return dict(zip(layouts, ends.tolist(), strict=False))


def _all_spans(
    entries: list[Entry], layouts: dict[str, Layout], data: Data, sfreq: float, n_times: int
) -> Iterator[tuple[Entry, Span]]:
    by_file: dict[str, list[tuple[Entry, Span]]] = defaultdict(list)
    problems = []
    for entry in entries:
        try:
            spans = labelled_spans(entry, layouts[entry.path], data, sfreq, n_times)
            by_file[entry.path] += [(entry, span) for span in spans]
        except MindstateError as error:
            problems.append(str(error))
    for path, pairs in by_file.items():
        for a, b in pairwise(sorted(span for _, span in pairs)):
            if b.start == a.start if data.events else b.start < a.stop:
                problems.append(
                    f"{path}: the spans labelled {a.label} and {b.label} overlap at {b.start / sfreq:g} s.\n"
                    "Give each stretch of a recording one label, once."
                )
                break
    raise_all(problems, "The labelling")
    return (pair for pairs in by_file.values() for pair in pairs)


def drop_reasons(
    table: pd.DataFrame, layouts: dict[str, Layout], signals: Signals, clean: Clean, sfreq: float
) -> np.ndarray:
    """For each window the first rule that drops it, or an empty text."""
    reasons = np.full(len(table), "", dtype=object)
    first = table["first"].to_numpy()
    lengths = (table["stop"] - table["start"]).to_numpy()
    offsets = _offsets(layouts)
    for name, rows in table.groupby("recording", sort=False).indices.items():
        start = first[rows] - offsets[name]
        for rule in reversed(clean.drop):
            spans = in_samples(layouts[name].spoilt.get(rule, []), sfreq)
            reasons[rows[overlaps_any(spans, start, start + lengths[rows])]] = rule
    if clean.max_amplitude:
        rows, n_times = np.flatnonzero(reasons == ""), int(lengths[0])
        places = table[PLACE].to_numpy()
        for part in np.array_split(rows, 1 + len(rows) * n_times * signals.n_chans // 2**22):
            peaks = np.abs(signals.gather(places[part], n_times)).max(axis=(1, 2))
            reasons[part[peaks > clean.max_amplitude]] = "amplitude"
    return reasons
