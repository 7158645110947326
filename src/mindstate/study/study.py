"""A study ready for training: cleaned signals and the table of usable windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mindstate.config import Clean, Data, Window
from mindstate.errors import MindstateError, collect_warnings, listing, warn
from mindstate.features.extractor import Shape
from mindstate.preprocess.quality import Quality
from mindstate.study import cache, checks
from mindstate.study.labels import FILE_LABEL
from mindstate.study.signals import Signals
from mindstate.study.source import Source
from mindstate.study.windows import PLACE, cut_windows, drop_reasons, window_size

Counts = dict[str, dict[str, int]]  # rule -> class -> windows
_BATCH_VALUES = 2**19


@dataclass
class Study:
    table: pd.DataFrame
    signals: Signals
    shape: Shape
    n_cut: dict[str, int] = field(default_factory=dict)  # windows of each class before any was dropped
    dropped: Counts = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    qualities: dict[str, Quality] = field(default_factory=dict)

    @cached_property
    def places(self) -> np.ndarray:
        return self.table[PLACE].to_numpy()

    @cached_property
    def labels(self) -> np.ndarray:
        """Each window's class, as its position in `shape.classes`."""
        return pd.Index(self.shape.classes).get_indexer(self.table["label"])

    def gather(self, rows: np.ndarray, context: int = 0) -> np.ndarray:
        return self.signals.gather(self.places[rows], self.shape.n_times, context)

    def parts(self, rows: np.ndarray) -> Iterator[np.ndarray]:
        """`rows` in order, in parts that are small enough for any features."""
        size = int(np.clip(_BATCH_VALUES // (self.signals.n_chans * self.shape.n_times * 4), 4, 128))
        return (rows[i : i + size] for i in range(0, len(rows), size))

    def relabelled(self, labels: np.ndarray) -> "Study":
        return replace(self, table=self.table.assign(label=labels))


def load_study(source: Source, data: Data, window: Window, clean: Clean) -> Study:
    cached = cache.load(source, data, clean)
    with collect_warnings() as warnings:
        table = cut_windows(source.entries, cached.layouts, data, window, cached.sfreq)
        present = sorted(table["label"].unique())
        classes = data.classes or present
        named = data.events.values() if data.events else data.spans or ()
        if not data.classes and (absent := sorted(set(named) - {FILE_LABEL, *present})):
            warn(f"No file holds a window of {listing(absent)}. Check its markers or times with `mindstate inspect`.")
        table = table[table["label"].isin(classes)].reset_index(drop=True)
        if table.empty:
            raise MindstateError(f"No window has a class of data.classes={classes}.\nFound: {listing(present)}.")
        reasons = drop_reasons(table, cached.layouts, cached.signals, clean, cached.sfreq)
        n_cut = count_classes(table["label"], classes)
        dropped = {
            rule: count_classes(table["label"][reasons == rule], classes) for rule in sorted(set(reasons) - {""})
        }
        kept = table[reasons == ""].reset_index(drop=True)
        checks.check_study(table, kept, cached.qualities, source.digests)
    n_times = window_size(window, cached.sfreq)[0]
    shape = Shape(cached.ch_names, cached.sfreq, n_times, classes, data.tmin if data.events else None)
    warnings = cached.warnings + warnings + checks.uneven_drops(dropped, n_cut)
    if kept.empty:
        raise MindstateError(
            "\n".join([*warnings, f"Cleaning dropped every window (rules: {listing(dropped)})."])
            + "\nLeave out a dead channel with data.channels, or ease clean.drop and clean.max_amplitude."
        )
    return Study(kept, cached.signals, shape, n_cut, dropped, warnings, cached.qualities)


def count_classes(labels: pd.Series, classes: list[str]) -> dict[str, int]:
    counts = labels.value_counts()
    return {name: int(counts.get(name, 0)) for name in classes}


def covered_seconds(table: pd.DataFrame, sfreq: float) -> np.ndarray:
    """For each row, the signal that the row before it does not cover."""
    sizes, first = (table["stop"] - table["start"]).to_numpy(), table["first"].to_numpy()
    return np.minimum(sizes, np.diff(first, prepend=-np.inf)) / sfreq
