"""Read and clean a study's files once, and keep the result in the cache.

`signals.f32` holds all cleaned recordings end to end, `meta.json` says where each lies, and `nuisances.npy` holds
their amplitude, hum and artefacts over time. An edited file or another filter gets a new entry, while another window
length or label finds the old one.
"""

import json
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from mindstate.cache import _open_entry
from mindstate.config import Clean, Data
from mindstate.errors import MindstateError, collect_warnings, listing, raise_all
from mindstate.io.annotations import Annotation
from mindstate.io.channels import normalize
from mindstate.preprocess.cleaning import Layout, clean_raw
from mindstate.preprocess.nuisances import COLUMNS, measure_nuisances
from mindstate.preprocess.quality import Quality, assess_quality
from mindstate.study._origin import describe_origin
from mindstate.study._preprocessing import READING_KEYS, reading_details
from mindstate.study.copies import find_copies
from mindstate.study.signals import Signals
from mindstate.study.source import Source

_SIGNALS_FILE = "signals.f32"
_NUISANCES_FILE = "nuisances.npy"
_META_FILE = "meta.json"


@dataclass
class Cached:
    """A study's cleaned signals, and what is known of each recording, by its name."""

    signals: Signals
    ch_names: list[str]
    sfreq: float
    layouts: dict[str, Layout]
    qualities: dict[str, Quality]
    warnings: list[str]
    nuisances: np.ndarray | None = None  # of `measure_nuisances`, with the blocks' centres in samples of `signals`
    copies: list[tuple[str, str]] = field(default_factory=list)  # pairs of recordings that share signal
    renamed: dict[str, str] = field(default_factory=dict)  # from each name in the files' headers to that in use
    origins: dict[str, dict[str, str]] = field(default_factory=dict)  # each recording's rate, reference and format


def load(source: Source, data: Data, clean: Clean) -> Cached:
    """Open a study's cleaned signals, after building them if the cache lacks them."""
    settings = data.model_dump(include={"name", "resample", *READING_KEYS})
    settings |= clean.model_dump(include={"l_freq", "h_freq", "notch", "causal"})
    if data.target:  # its code and options may change how a file is read
        settings["options"] = data.options

    def build(folder: Path) -> None:
        meta = _fill(folder / _SIGNALS_FILE, source, data, clean, data.resample)
        (folder / _META_FILE).write_text(json.dumps(meta))

    return _open_entry("signals", [list(source.digests.items()), settings, source.reader_settings], build, _open)


def _open(folder: Path) -> Cached:
    meta = json.loads((folder / _META_FILE).read_text())
    return Cached(
        signals=Signals(folder / _SIGNALS_FILE, len(meta["ch_names"])),
        ch_names=meta["ch_names"],
        sfreq=meta["sfreq"],
        layouts={name: _layout_from_json(stored) for name, stored in meta["layouts"].items()},
        qualities={name: Quality(**stored) for name, stored in meta["qualities"].items()},
        warnings=meta["warnings"],
        nuisances=np.load(folder / _NUISANCES_FILE),
        copies=[(first, second) for first, second in meta["copies"]],
        renamed=meta["renamed"],
        origins=meta["origins"],
    )


def _layout_from_json(stored: dict[str, Any]) -> Layout:
    markers = [Annotation(*marker) for marker in stored["markers"]]
    values: dict[str, Any] = {**stored, "markers": markers}
    return Layout(**values)


def _fill(path: Path, source: Source, data: Data, clean: Clean, sfreq: float | None) -> dict[str, Any]:
    """Clean the recordings into one file, with only one of them in memory at a time."""
    ch_names = [normalize(name) for name in data.channels or []]
    first_recording = ""
    layouts = {}
    qualities = {}
    origins = {}
    lengths: dict[str, int] = {}
    nuisances = []
    bads = {}
    renamed: set[tuple[str, str]] = set()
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
            renamed.update(reading_details(raw).get("renamed", {}).items())
            file.write(signal.data)
            blocks = measure_nuisances(raw, ch_names, signal, layout, sfreq)
            blocks[:, COLUMNS.index("centre")] += sum(lengths.values())
            nuisances.append(blocks)
            lengths[name] = len(signal)
            layouts[name] = asdict(layout)
            qualities[name] = asdict(assess_quality(raw, ch_names))
            origins[name] = describe_origin(name, raw)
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
        "origins": origins,
        "warnings": warnings,
        "copies": _copies(path, lengths, len(ch_names), sfreq, source.digests),
        "renamed": dict(sorted(renamed)) if len(dict(renamed)) == len(renamed) else {},  # unless the files disagree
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
