"""A BIDS folder, found through mne-bids. A recording's label is its task, and its events are its markers."""

from collections.abc import Callable, Sequence
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from mindstate.errors import MindstateError
from mindstate.io.annotations import Annotation, is_marker
from mindstate.io.channels import normalize
from mindstate.io.missing import move_annotations
from mindstate.io.options import is_among
from mindstate.study.source import Entry

_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif"]
_MISSING = "n/a"  # how a BIDS table writes an empty cell
_NAMING_COLUMNS = ("trial_type", "value", "event_type", "stim_type", "condition", "label", "type", "event", "marker")
_TIMING_COLUMNS = ("onset", "duration", "sample", "response_time", "latency")


def is_bids(root: Path) -> bool:
    """Tell whether a folder is laid out as BIDS."""
    return (root / "dataset_description.json").is_file()


def entries(root: Path) -> list[Entry]:
    """List the EEG recordings of a BIDS folder, sorted by path, each with its task as the label."""
    from mne_bids import find_matching_paths

    files = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=_EXTENSIONS, ignore_nosub=True)
    recordings = []
    for file in files:
        path = file.fpath.relative_to(root).as_posix()
        recordings.append(Entry(path, file.subject, label=file.task or "", session=file.session or ""))
    return sorted(recordings, key=lambda entry: entry.path)


def sidecars(path: Path, root: Path) -> dict[str, Path]:
    """Find a recording's tables, under the keys "events" and "channels", as far as they exist."""
    from mne_bids import get_bids_path_from_fname

    bids_path = get_bids_path_from_fname(path.absolute(), check=False).update(root=root.absolute())
    tables = {}
    for kind in ("events", "channels"):
        file = bids_path.find_matching_sidecar(kind, ".tsv", on_error="ignore")
        if file:
            tables[kind] = Path(file)
    return tables


def read_with_sidecars(
    read: Callable[[Path], mne.io.BaseRaw], path: Path, root: Path, keep: Sequence[str] = ()
) -> mne.io.BaseRaw:
    """Read a recording, and apply its BIDS tables. `read` must give a new Raw, because that is changed in place.

    The table's events replace the file's markers. Channels that it does not call EEG go, unless they are in `keep`.
    """
    raw = read(path)
    for kind, file in sidecars(path, root).items():
        try:
            table = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
            if kind == "events":
                annotations = _with_events(raw, table)
                raw.set_annotations(annotations, emit_warning=False, verbose="error")
            else:
                raw.drop_channels([name for name in _other_than_eeg(table, raw.ch_names) if not is_among(name, keep)])
                raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *_bad_channels(table, raw.ch_names)]))
        except (KeyError, ValueError) as error:
            raise MindstateError(f"{file} is not a BIDS table of {kind} ({error}).\nRun the BIDS validator.") from None
    return raw


def _other_than_eeg(channels: pd.DataFrame, ch_names: list[str]) -> list[str]:
    names = channels["name"].map(normalize)
    is_eeg = channels["type"].str.upper() == "EEG"
    return [name for name in names[~is_eeg] if name in ch_names]


def _bad_channels(channels: pd.DataFrame, ch_names: list[str]) -> list[str]:
    if "status" not in channels:
        return []
    names = channels["name"].map(normalize)
    return [name for name in names[channels["status"] == "bad"] if name in ch_names]


def _with_events(raw: mne.io.BaseRaw, table: pd.DataFrame) -> mne.Annotations:
    """Make annotations with the events in place of the markers. Breaks and bad spans stay."""
    table = table[table["onset"] != _MISSING]
    onsets = table["onset"].astype(float)
    durations = table["duration"].replace([_MISSING, ""], "0").astype(float) if "duration" in table else 0 * onsets
    events = [Annotation(*event) for event in zip(onsets, durations, _descriptions(table), strict=True)]
    dropped = np.array((raw.info.get("temp") or {}).get("dropped", []))
    events = move_annotations(events, dropped, raw.info["sfreq"])

    not_markers = [index for index, text in enumerate(raw.annotations.description) if not is_marker(text)]
    combined = raw.annotations[not_markers]
    if events:
        combined.append(*map(list, zip(*events, strict=True)))
    return combined


def _descriptions(table: pd.DataFrame) -> pd.Series:
    """Name each event by the first column that does. BIDS asks for none, so any column of words may have to serve."""
    columns = [column for column in _NAMING_COLUMNS if column in table]
    if not columns:
        others = [column for column in table if column not in _TIMING_COLUMNS]
        words = [column for column in others if table[column].replace(_MISSING, "").str.contains(r"[^\W\d_]").any()]
        columns = (words or others)[:1]
    descriptions = pd.Series("event", table.index)
    for column in reversed(columns):
        descriptions = descriptions.where(table[column].isin([_MISSING, ""]), table[column])
    return descriptions
