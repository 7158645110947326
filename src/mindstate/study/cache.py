"""Read and clean a study's files once, and keep the result on disk.

A cache entry is a folder with three files. `signals.f32` holds all cleaned recordings end to end, `meta.json` says
where each lies, and `nuisances.npy` holds their amplitude, hum and artefacts over time.
The folder's name is a digest of the files' content and of the settings that change the signal, so
an edited file or another filter gets a new entry, while another window length or label finds the old one.

Parallel jobs share the cache. The first to take an entry's lock builds it, under another name until it is complete,
and the others wait. An entry whose checksums do not match is built again.
"""

import json
import os
from collections import defaultdict
from dataclasses import asdict, dataclass, field, fields
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mindstate.config import Clean, Data
from mindstate.errors import MindstateError, collect_warnings, listing, raise_all
from mindstate.io.annotations import Annotation
from mindstate.io.channels import normalize
from mindstate.io.options import ReadOptions
from mindstate.preprocess.cleaning import Layout, clean_raw
from mindstate.preprocess.nuisances import COLUMNS, measure_nuisances
from mindstate.preprocess.quality import Quality, assess_quality
from mindstate.storage import PARTIAL, atomic, cache_dir, digest, file_digest, remove
from mindstate.study.copies import find_copies
from mindstate.study.signals import Signals
from mindstate.study.source import Source

_VERSION = 4  # raise it whenever a reader or a filter changes its output
_READING_KEYS = [field.name for field in fields(ReadOptions)]
_DEFAULT_LIMIT_GB = 20.0
_BYTES_PER_GB = 1e9
_SIGNALS_FILE = "signals.f32"
_NUISANCES_FILE = "nuisances.npy"
_META_FILE = "meta.json"


@dataclass
class Cached:
    """A study's cleaned signals, and what is known of each recording.

    Attributes
    ----------
    signals : Signals
        All recordings end to end, in µV.
    ch_names : list of str
        The channels, in order.
    sfreq : float
        The sampling rate, in Hz.
    layouts : dict of str to Layout
        Each recording's breaks, markers and spoilt spans, in the order in which the recordings lie in `signals`.
    qualities : dict of str to Quality
        What was measured on each recording before it was filtered.
    warnings : list of str
        What reading and cleaning warned of.
    nuisances : ndarray or None
        From `mindstate.preprocess.nuisances`, with the blocks' centres in samples of `signals`.
    copies : list of tuple of str
        The pairs of recordings that hold the same signal.
    """

    signals: Signals
    ch_names: list[str]
    sfreq: float
    layouts: dict[str, Layout]
    qualities: dict[str, Quality]
    warnings: list[str]
    nuisances: np.ndarray | None = None
    copies: list[tuple[str, str]] = field(default_factory=list)


def load(source: Source, data: Data, clean: Clean) -> Cached:
    """Open a study's cleaned signals, after building them if the cache lacks them.

    Parameters
    ----------
    source : Source
        The recordings.
    data : Data
        The channels, the unit and the rates.
    clean : Clean
        The filters.

    Returns
    -------
    Cached
        Its signals are mapped from disk, and not read into memory.

    Raises
    ------
    MindstateError
        If recordings cannot be read or lack a channel. It lists all of them.
    """
    folder = _entry_folder(source, data, clean)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _lock(folder):
        meta = _read_meta(folder)
        if meta is None:
            meta = _build(folder, source, data, clean)
            trim(size_limit(), keep=folder)
        os.utime(folder)  # tells `trim` that it was used
        signals = Signals(folder / _SIGNALS_FILE, len(meta["ch_names"]))
        nuisances = np.load(folder / _NUISANCES_FILE)
    layouts = {name: _layout_from_json(stored) for name, stored in meta["layouts"].items()}
    qualities = {name: Quality(**stored) for name, stored in meta["qualities"].items()}
    copies = [(first, second) for first, second in meta["copies"]]
    return Cached(signals, meta["ch_names"], meta["sfreq"], layouts, qualities, meta["warnings"], nuisances, copies)


def _entry_folder(source: Source, data: Data, clean: Clean) -> Path:
    settings = data.model_dump(include={"name", "resample", *_READING_KEYS})
    settings |= clean.model_dump(include={"l_freq", "h_freq", "notch", "causal"})
    if data.target:  # its code and options may change how a file is read
        settings["options"] = data.options
    key = digest([_VERSION, list(source.digests.items()), settings])
    return cache_dir() / "signals" / key


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"))


def _layout_from_json(stored: dict[str, Any]) -> Layout:
    markers = [Annotation(*marker) for marker in stored["markers"]]
    values: dict[str, Any] = {**stored, "markers": markers}
    return Layout(**values)


def _read_meta(folder: Path) -> dict[str, Any] | None:
    """Read the description of a cache entry, unless the entry is missing or damaged."""
    try:
        stored = json.loads((folder / _META_FILE).read_text())
        meta = stored["meta"]
        is_intact = stored["digest"] == digest(meta) and meta["files"] == _file_digests(folder)
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return meta if is_intact else None


def _file_digests(folder: Path) -> list[str]:
    return [file_digest(folder / name) for name in (_SIGNALS_FILE, _NUISANCES_FILE)]


def _build(folder: Path, source: Source, data: Data, clean: Clean) -> dict[str, Any]:
    """Write a cache entry in place of any damaged or unfinished one, and return its description."""
    unfinished = list(folder.parent.glob(f"{PARTIAL}*-{folder.name}"))
    for stale in [folder, *unfinished]:
        remove(stale)
    with atomic(folder) as scratch:
        scratch.mkdir()
        meta = _fill(scratch / _SIGNALS_FILE, source, data, clean, data.resample)
        (scratch / _META_FILE).write_text(json.dumps({"meta": meta, "digest": digest(meta)}))
    return meta


def _fill(path: Path, source: Source, data: Data, clean: Clean, sfreq: float | None) -> dict[str, Any]:
    """Clean the recordings into one file, with only one of them in memory at a time."""
    ch_names = [normalize(name) for name in data.channels or []]
    first_recording = ""
    layouts = {}
    qualities = {}
    lengths: dict[str, int] = {}
    nuisances = []
    bads = {}
    rates = set()
    problems = []
    with collect_warnings() as warnings, path.open("wb") as file:
        for name in source.digests:
            try:
                raw = source.read_recording(name)
                # The first recording decides what the settings leave open.
                first_recording = first_recording or name
                ch_names = ch_names or raw.ch_names
                sfreq = sfreq or raw.info["sfreq"]
                rates.add(raw.info["sfreq"])
                if not data.channels:
                    _refuse_extra_channels(name, raw.ch_names, first_recording, ch_names)
                signal, layout = clean_raw(name, raw, ch_names, sfreq, clean)
            except MindstateError as error:
                message = str(error)
                problems.append(message if name in message else f"{name}: {message}")
                continue
            bads[name] = [ch_name for ch_name in raw.info["bads"] if ch_name in ch_names]
            file.write(signal.data)
            blocks = measure_nuisances(raw, ch_names, signal, layout, sfreq)
            blocks[:, COLUMNS.index("centre")] += sum(lengths.values())
            nuisances.append(blocks)
            lengths[name] = len(signal)
            layouts[name] = asdict(layout)
            qualities[name] = asdict(assess_quality(raw, ch_names))
    raise_all(problems, f"The study in {source.place}")

    # The lowest rate is known only now. If the first recording had a higher one, the work starts over.
    if not data.resample and sfreq != min(rates):
        return _fill(path, source, data, clean, min(rates))
    if not data.resample and len(rates) > 1:
        all_rates = listing(f"{rate:g}" for rate in sorted(rates))
        warnings.append(f"The recordings differ in rate ({all_rates} Hz). All were resampled to the lowest.")
    warnings += _bad_channel_warning(bads)
    assert sfreq is not None
    np.save(path.with_name(_NUISANCES_FILE), np.concatenate(nuisances))
    return {
        "ch_names": ch_names,
        "sfreq": sfreq,
        "layouts": layouts,
        "qualities": qualities,
        "warnings": warnings,
        "copies": _copies(path, lengths, len(ch_names), sfreq, source.digests),
        "files": _file_digests(path.parent),
    }


def _bad_channel_warning(bads: dict[str, list[str]]) -> list[str]:
    files = [f"{Path(name).name}: {listing(ch_names, 4)}" for name, ch_names in bads.items() if ch_names]
    if not files:
        return []
    shown = "; ".join(files[:4]) + (f"; and those of {len(files) - 4} more files" if len(files) > 4 else "")
    return [f"{shown} marked as bad, and used all the same. data.channels can leave them out."]


def _copies(
    path: Path, lengths: dict[str, int], n_chans: int, sfreq: float, digests: dict[str, str]
) -> list[tuple[str, str]]:
    """Find the recordings that are equal as files, however short, or that share a stretch of their cleaned signal."""
    signals = np.split(Signals(path, n_chans).values, np.cumsum(list(lengths.values()))[:-1])
    pairs = set(find_copies(dict(zip(lengths, signals, strict=True)), sfreq))
    names_by_digest = defaultdict(list)
    for name, content in digests.items():
        names_by_digest[content].append(name)
    for names in names_by_digest.values():
        pairs.update(combinations(names, 2))
    return sorted(pairs)


def _refuse_extra_channels(name: str, ch_names: list[str], first_recording: str, first_ch_names: list[str]) -> None:
    extra = [channel for channel in ch_names if channel not in first_ch_names]
    if extra:
        raise MindstateError(
            f"{first_recording} lacks the channels {listing(extra)}, which {name} has.\n"
            "Leave a file out, or set data.channels to channels that every file has."
        )


def size_limit() -> float:
    """Look up how much room cleaned signals may take.

    Returns
    -------
    float
        Bytes: the environment variable `MINDSTATE_CACHE_GB`, or 20 GB.

    Raises
    ------
    MindstateError
        If the variable is not a number.
    """
    gigabytes = os.environ.get("MINDSTATE_CACHE_GB") or _DEFAULT_LIMIT_GB
    try:
        return float(gigabytes) * _BYTES_PER_GB
    except ValueError:
        raise MindstateError(f"MINDSTATE_CACHE_GB={gigabytes} is not a number. Give gigabytes, such as 20.") from None


def folder_size(folder: Path) -> int:
    """Add up the sizes of all files below a folder.

    Parameters
    ----------
    folder : Path
        The folder, which need not exist.

    Returns
    -------
    int
        Bytes.
    """
    try:
        return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    except FileNotFoundError:  # another job has just removed it
        return 0


def trim(limit: float, keep: Path | None = None) -> None:
    """Remove the least recently used studies until the rest fit. One that is being built is spared.

    Parameters
    ----------
    limit : float
        The bytes that may remain.
    keep : Path or None
        The folder of an entry that stays in any case.
    """
    folders = _least_recently_used_first()
    total_bytes = sum(folder_size(folder) for folder in folders)
    for folder in folders:
        if total_bytes > limit and folder != keep:
            # An unfinished entry's name ends in that of the finished one, whose lock guards both.
            key = folder.name.rpartition("-")[2]
            try:
                with _lock(folder.with_name(key)).acquire(timeout=0):
                    total_bytes -= folder_size(folder)
                    remove(folder)
            except Timeout:
                continue


def _least_recently_used_first() -> list[Path]:
    last_used = {}
    for folder in (cache_dir() / "signals").glob("*"):
        try:
            if folder.is_dir():
                last_used[folder] = folder.stat().st_mtime
        except FileNotFoundError:  # another job has just removed it
            continue
    return sorted(last_used, key=lambda folder: last_used[folder])
