"""A BIDS folder, found through mne-bids. A recording's label is its task, and its events are its markers."""

from pathlib import Path

import mne
import pandas as pd

from mindstate.errors import MindstateError, listing, warn
from mindstate.io.annotations import is_marker
from mindstate.io.channels import normalize
from mindstate.study.source import Entry

_EXTENSIONS = [".edf", ".bdf", ".vhdr", ".set", ".fif"]


def is_bids(root: Path) -> bool:
    return (root / "dataset_description.json").is_file()


def entries(root: Path) -> list[Entry]:
    from mne_bids import find_matching_paths

    paths = find_matching_paths(root, datatypes="eeg", suffixes="eeg", extensions=_EXTENSIONS, ignore_nosub=True)
    found = [Entry(p.fpath.relative_to(root).as_posix(), p.subject, p.task or "", p.session or "") for p in paths]
    return sorted(found, key=lambda entry: entry.path)


def sidecars(path: Path, root: Path) -> dict[str, Path]:
    from mne_bids import get_bids_path_from_fname

    own = get_bids_path_from_fname(path.absolute(), check=False).update(root=root.absolute())
    found = {kind: own.find_matching_sidecar(kind, ".tsv", on_error="ignore") for kind in ("events", "channels")}
    return {kind: Path(file) for kind, file in found.items() if file}


def described(raw: mne.io.BaseRaw, path: Path, root: Path) -> mne.io.BaseRaw:
    """Apply the recording's tables of channels and events."""
    for kind, file in sidecars(path, root).items():
        try:
            table = pd.read_csv(file, sep="\t", dtype=str, keep_default_na=False, encoding="utf-8-sig")
            (_apply_events if kind == "events" else _apply_channels)(raw, table, path.name)
        except (KeyError, ValueError) as error:
            raise MindstateError(f"{file} is not a BIDS table of {kind} ({error}).\nRun the BIDS validator.") from None
    return raw


def _apply_channels(raw: mne.io.BaseRaw, table: pd.DataFrame, name: str) -> None:
    names = table["name"].map(normalize)
    raw.drop_channels([ch for ch in names[table["type"].str.upper() != "EEG"] if ch in raw.ch_names])
    if "status" in table and (bad := [ch for ch in names[table["status"] == "bad"] if ch in raw.ch_names]):
        warn(f"{name}: {listing(bad)} marked as bad, and used all the same. data.channels can leave them out.")


def _apply_events(raw: mne.io.BaseRaw, table: pd.DataFrame, name: str) -> None:
    table = table[table["onset"] != "n/a"]
    texts = table["trial_type"] if "trial_type" in table else table["value"]
    texts = texts.mask(texts == "n/a", table.get("value", "n/a"))
    kept = raw.annotations[[i for i, text in enumerate(raw.annotations.description) if not is_marker(text)]]
    kept.append(table["onset"].astype(float), table["duration"].replace("n/a", "0").astype(float), list(texts))
    raw.set_annotations(kept, emit_warning=False, verbose="error")
