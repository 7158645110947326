"""Check the items and the probes of a concealed-item test (`data.items`) against the recordings."""

from dataclasses import replace

import pandas as pd

from mindstate.config import Data
from mindstate.errors import MindstateError, listing, raise_all, warn
from mindstate.preprocess.cleaning import Layout
from mindstate.study.labels import PROBE, answers_to, matching
from mindstate.study.source import Entry

FEWEST_REPETITIONS = 3  # usable epochs of the median item
_END_OF_P300 = 0.6  # seconds after the stimulus


def with_checked_probes(entries: list[Entry], data: Data) -> list[Entry]:
    """Spell each entry's probe as `data.items` does. Without items, a probe means nothing, and is left out.

    A probe that is no candidate is refused, and so is a recording with two probes.
    """
    if not data.items:
        return [replace(entry, probe="") if entry.probe else entry for entry in entries]
    checked = []
    problems = []
    probe_of: dict[str, str] = {}
    for entry in entries:
        probe = _item_named(entry.probe, data.candidates) if entry.probe else ""
        if probe is None and _item_named(entry.probe, [data.target_item or ""]):
            problems.append(f"{entry.path}: the probe {entry.probe} is the target item.\nThe two must differ.")
        elif probe is None:
            problems.append(
                f"{entry.path}: the probe {entry.probe} is not among data.items ({listing(data.candidates, 20)}).\n"
                "Correct it, add it to data.items, or leave it empty for someone who knows none."
            )
        elif probe_of.setdefault(entry.path, probe) != probe:
            problems.append(f"{entry.path} is listed with two different probes.\nA recording is one test, with one.")
        checked.append(replace(entry, probe=probe or ""))
    raise_all(problems, "The column probe")
    return checked


def _item_named(name: str, items: list[str]) -> str | None:
    """Find the item that a cell names. A spreadsheet may have turned 3 into 3.0."""
    for spelling in (name, name.removesuffix(".0").removesuffix(",0")):
        for item in items:
            if answers_to(spelling, item) or answers_to(item, spelling):
                return item
    return None


def check_markers(layouts: dict[str, Layout], data: Data) -> None:
    """Refuse an item, or a target item, that occurs in no recording."""
    markers = list({marker.description: marker for layout in layouts.values() for marker in layout.markers}.values())
    wanted = [*data.candidates, *([data.target_item] if data.target_item else [])]
    absent = [item for item in wanted if not matching(markers, item)]
    if absent:
        present = listing(sorted(marker.description for marker in markers), 20) or "none"
        raise MindstateError(
            f"The item {listing(absent)} occurs in no recording; their markers: {present}.\n"
            "Correct data.items and data.target_item."
        )


def check_repetitions(table: pd.DataFrame, entries: list[Entry], data: Data, seconds: float) -> None:
    """Refuse a study in which no recording has enough usable epochs for a test, and warn of single ones that do not.

    `table` holds the usable epochs, which are `seconds` long.
    """
    counts = pd.crosstab(table["recording"], table["item"]).reindex(columns=data.candidates, fill_value=0)
    repetitions = counts.where(counts > 0).median(axis=1)
    too_few = list(counts.index[repetitions < FEWEST_REPETITIONS])
    if len(too_few) == len(counts):
        raise MindstateError(
            f"There are too few repetitions: {listing(too_few, 4)} hold at most {repetitions.max():g} usable epochs of "
            f"a typical item, and the test needs {FEWEST_REPETITIONS}.\n"
            "Show each item more often, or ease data.crop, clean.drop and clean.max_amplitude."
        )
    if too_few:
        warn(f"No item can be named in {listing(too_few)}: there are fewer than {FEWEST_REPETITIONS} repetitions.")
    for recording, own in counts.iterrows():
        if not own.all():
            warn(f"{recording} has no usable epoch of the item {listing(own.index[own == 0])}.")
    with_probe = set(table["recording"][table["label"] == PROBE])
    lost = [path for path in counts.index if path not in with_probe and any(e.probe for e in entries if e.path == path)]
    if lost:
        warn(f"The probe has no usable epoch in {listing(lost)}, which counts as a test of someone who knows no item.")
    if data.tmin + seconds < _END_OF_P300:
        warn(f"The epochs end {data.tmin + seconds:g} s after an item, before the P300 does. Use window.seconds=0.75.")
