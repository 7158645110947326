"""A BIDS folder, found through mne-bids. A recording's label is its task, and its events are its markers."""

from collections.abc import Callable
from pathlib import Path

import mne
import pandas as pd

from mindstate.errors import MindstateError, listing, warn
from mindstate.io.annotations import is_marker
from mindstate.io.channels import normalize
from mindstate.study.source import Entry

_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif"]
_MISSING = "n/a"  # how a BIDS table writes an empty cell


def is_bids(root: Path) -> bool:
    """Tell whether a folder is laid out as BIDS.

    Parameters
    ----------
    root : Path
        The folder.

    Returns
    -------
    bool
        Whether it holds `dataset_description.json`.
    """
    return (root / "dataset_description.json").is_file()


def entries(root: Path) -> list[Entry]:
    """List the EEG recordings of a BIDS folder.

    Parameters
    ----------
    root : Path
        The BIDS folder.

    Returns
    -------
    list of Entry
        One for each recording, with its task as the label, sorted by path.
    """
    from mne_bids import find_matching_paths

    files = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=_EXTENSIONS, ignore_nosub=True)
    recordings = []
    for file in files:
        path = file.fpath.relative_to(root).as_posix()
        recordings.append(Entry(path, file.subject, label=file.task or "", session=file.session or ""))
    return sorted(recordings, key=lambda entry: entry.path)


def sidecars(path: Path, root: Path) -> dict[str, Path]:
    """Find a recording's tables of events and channels.

    Parameters
    ----------
    path : Path
        The recording's file.
    root : Path
        The BIDS folder.

    Returns
    -------
    dict of str to Path
        The files under the keys "events" and "channels", as far as they exist.
    """
    from mne_bids import get_bids_path_from_fname

    bids_path = get_bids_path_from_fname(path.absolute(), check=False).update(root=root.absolute())
    tables = {}
    for kind in ("events", "channels"):
        file = bids_path.find_matching_sidecar(kind, ".tsv", on_error="ignore")
        if file:
            tables[kind] = Path(file)
    return tables


def read_with_sidecars(read: Callable[[Path], mne.io.BaseRaw], path: Path, root: Path) -> mne.io.BaseRaw:
    """Read a recording, and apply its tables of events and channels.

    Parameters
    ----------
    read : callable
        It reads the file into a new Raw. Since that is nobody else's, the signal need not be copied.
    path : Path
        The recording's file.
    root : Path
        The BIDS folder.

    Returns
    -------
    mne.io.Raw
        The channels that the table calls EEG, with the table's events in place of the file's markers.

    Raises
    ------
    MindstateError
        If a table lacks a column or cannot be read.
    """
    raw = read(path)
    for kind, file in sidecars(path, root).items():
        try:
            table = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
            if kind == "events":
                annotations = _with_events(raw.annotations, table)
                raw.set_annotations(annotations, emit_warning=False, verbose="error")
            else:
                raw.drop_channels(_other_than_eeg(table, raw.ch_names))
                _warn_of_bad_channels(table, raw.ch_names, path.name)
        except (KeyError, ValueError) as error:
            raise MindstateError(f"{file} is not a BIDS table of {kind} ({error}).\nRun the BIDS validator.") from None
    return raw


def _other_than_eeg(channels: pd.DataFrame, ch_names: list[str]) -> list[str]:
    names = channels["name"].map(normalize)
    is_eeg = channels["type"].str.upper() == "EEG"
    return [name for name in names[~is_eeg] if name in ch_names]


def _warn_of_bad_channels(channels: pd.DataFrame, ch_names: list[str], file_name: str) -> None:
    if "status" not in channels:
        return
    names = channels["name"].map(normalize)
    bads = [name for name in names[channels["status"] == "bad"] if name in ch_names]
    if bads:
        warn(f"{file_name}: {listing(bads)} marked as bad, and used all the same. data.channels can leave them out.")


def _with_events(annotations: mne.Annotations, events: pd.DataFrame) -> mne.Annotations:
    """Make annotations with the events in place of the markers. Breaks and bad spans stay."""
    events = events[events["onset"] != _MISSING]
    descriptions = events["trial_type"] if "trial_type" in events else events["value"]
    descriptions = descriptions.mask(descriptions == _MISSING, events.get("value", _MISSING))
    onsets = events["onset"].astype(float)
    durations = events["duration"].replace(_MISSING, "0").astype(float)

    not_markers = [index for index, text in enumerate(annotations.description) if not is_marker(text)]
    combined = annotations[not_markers]
    combined.append(onsets, durations, list(descriptions))
    return combined


def described(raw: mne.io.BaseRaw, path: Path, root: Path) -> mne.io.BaseRaw:
    """Apply a recording's tables in place. `read_with_sidecars` does the same, and changes no argument.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, which is changed.
    path : Path
        Its file.
    root : Path
        The BIDS folder.

    Returns
    -------
    mne.io.Raw
        `raw` itself.
    """
    return read_with_sidecars(lambda _: raw, path, root)
