"""Read and clean a study's files once. The cache is keyed on their content and on the settings."""

import json
import os
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mindstate.config import Clean, Data
from mindstate.errors import MindstateError, collect_warnings, listing, raise_all
from mindstate.io.annotations import Annotation
from mindstate.io.channels import normalize
from mindstate.preprocess.cleaning import Layout, clean_raw
from mindstate.preprocess.quality import Quality, assess_quality
from mindstate.storage import PARTIAL, atomic, cache_dir, digest, file_digest, remove
from mindstate.study.signals import Signals
from mindstate.study.source import Source

_VERSION = 1  # raise it whenever a reader or a filter changes its output
_DEFAULT_LIMIT_GB = 20.0


@dataclass
class Cached:
    signals: Signals
    ch_names: list[str]
    sfreq: float
    layouts: dict[str, Layout]  # in the order in which the recordings lie in `signals`
    qualities: dict[str, Quality]
    warnings: list[str]


def load(source: Source, data: Data, clean: Clean) -> Cached:
    settings = data.model_dump(include={"name", "sfreq", "unit", "resample", "channels"})
    settings |= clean.model_dump(include={"l_freq", "h_freq", "notch", "causal"})
    folder = cache_dir() / "signals" / digest([_VERSION, list(source.digests.items()), settings])
    folder.parent.mkdir(parents=True, exist_ok=True)
    with _lock(folder):
        meta = _read_meta(folder)
        if meta is None:
            for stale in (folder, *folder.parent.glob(f"{PARTIAL}*-{folder.name}")):
                remove(stale)
            with atomic(folder) as scratch:
                scratch.mkdir()
                meta = _fill(scratch / "signals.f32", source, data, clean, data.resample)
                (scratch / "meta.json").write_text(json.dumps({"meta": meta, "digest": digest(meta)}))
            trim(size_limit(), keep=folder)
        os.utime(folder)
        signals = Signals(folder / "signals.f32", len(meta["ch_names"]))
    layouts = {
        name: Layout(**(layout | {"markers": [Annotation(*note) for note in layout["markers"]]}))
        for name, layout in meta["layouts"].items()
    }
    qualities = {name: Quality(**quality) for name, quality in meta["qualities"].items()}
    return Cached(signals, meta["ch_names"], meta["sfreq"], layouts, qualities, meta["warnings"])


def _lock(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"))


def _read_meta(folder: Path) -> dict[str, Any] | None:
    """The description of a cache entry, unless the entry is missing or damaged."""
    try:
        stored = json.loads((folder / "meta.json").read_text())
        meta = stored["meta"]
        whole = stored["digest"] == digest(meta) and meta["signals"] == file_digest(folder / "signals.f32")
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return meta if whole else None


def _fill(path: Path, source: Source, data: Data, clean: Clean, sfreq: float | None) -> dict[str, Any]:
    ch_names = [normalize(ch) for ch in data.channels or []]
    layouts, qualities, rates, problems = {}, {}, set(), []
    first = ""
    with collect_warnings() as warnings, path.open("wb") as file:
        for name in source.digests:
            try:
                raw = source.read_recording(name)
                first, ch_names, sfreq = first or name, ch_names or raw.ch_names, sfreq or raw.info["sfreq"]
                rates.add(raw.info["sfreq"])
                if not data.channels and (extra := [ch for ch in raw.ch_names if ch not in ch_names]):
                    raise MindstateError(
                        f"{first} lacks the channels {listing(extra)}, which {name} has.\n"
                        "Leave a file out, or set data.channels to channels that every file has."
                    )
                signal, layout = clean_raw(name, raw, ch_names, sfreq, clean)
            except MindstateError as error:
                problems.append(str(error) if name in str(error) else f"{name}: {error}")
                continue
            file.write(signal.data)
            layouts[name], qualities[name] = asdict(layout), asdict(assess_quality(raw, ch_names))
    raise_all(problems, f"The study in {source.place}")
    if not data.resample and sfreq != min(rates):
        return _fill(path, source, data, clean, min(rates))
    if not data.resample and len(rates) > 1:
        found = listing(f"{rate:g}" for rate in sorted(rates))
        warnings.append(f"The recordings differ in rate ({found} Hz). All were resampled to the lowest.")
    meta = {"ch_names": ch_names, "sfreq": sfreq, "layouts": layouts, "qualities": qualities}
    return meta | {"warnings": warnings, "signals": file_digest(path)}


def size_limit() -> float:
    """The bytes that cleaned signals may take: MINDSTATE_CACHE_GB, or 20 GB."""
    text = os.environ.get("MINDSTATE_CACHE_GB") or _DEFAULT_LIMIT_GB
    try:
        return float(text) * 1e9
    except ValueError:
        raise MindstateError(f"MINDSTATE_CACHE_GB={text} is not a number. Give gigabytes, such as 20.") from None


def folder_size(folder: Path) -> int:
    try:
        return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    except FileNotFoundError:  # another job has just removed it
        return 0


def trim(limit: float, keep: Path | None = None) -> None:
    """Remove the least recently used studies until the rest fit. One that is being built is spared."""
    used = {}
    for folder in (cache_dir() / "signals").glob("*"):
        try:
            if folder.is_dir():
                used[folder] = folder.stat().st_mtime
        except FileNotFoundError:
            continue
    total = sum(map(folder_size, used))
    for folder in sorted(used, key=used.__getitem__):
        if total > limit and folder != keep:
            try:
                with _lock(folder.with_name(folder.name.rpartition("-")[2])).acquire(timeout=0):
                    total -= folder_size(folder)
                    remove(folder)
            except Timeout:
                continue
