"""XDF, the format of LabRecorder, through pyxdf."""

import gzip
from pathlib import Path
from typing import Any

import numpy as np

from mindstate.errors import MindstateError, listing, warn
from mindstate.io import limits
from mindstate.io.annotations import MARKER, Annotation
from mindstate.io.clock import stated_clock
from mindstate.io.from_mne import pick_scalp
from mindstate.io.recording import Recording
from mindstate.process import quiet_loggers

_UNITS = {"v": "V", "volt": "V", "volts": "V", "mv": "mV", "millivolt": "mV", "millivolts": "mV"}


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"XDF:") or path.name.lower().endswith((".xdfz", ".xdf.gz"))


def _field(node: Any, *path: str) -> Any:
    """pyxdf wraps every XML element in a list."""
    for name in path:
        node = (node.get(name) or [None])[0] if node else None
    return node or ""


def read(path: Path) -> Recording:
    import pyxdf

    limits.check_bytes(path.name, path.stat().st_size)
    with (
        quiet_loggers("pyxdf"),
        (gzip.open if path.name.lower().endswith(("xdfz", ".gz")) else open)(path, "rb") as file,
    ):
        streams = [s for s in pyxdf.load_xdf(file, dejitter_timestamps=False)[0] if len(s["time_stamps"])]
    regular = [
        s for s in streams if float(_field(s["info"], "nominal_srate")) and not isinstance(s["time_series"], list)
    ]
    found = [s for s in regular if _field(s["info"], "type").lower() in ("eeg", "exg")] or regular
    if len(found) != 1:
        named = listing(_field(s["info"], "name") for s in found or streams)
        raise MindstateError(
            f"{path.name} holds {len(found)} EEG streams ({named}), not one.\nRecord one headset a file."
        )
    info, values, times = found[0]["info"], found[0]["time_series"].T, found[0]["time_stamps"]
    channels = (_field(info, "desc", "channels") or {}).get("channel") or []
    channels = channels if len(channels) == len(values) else [{}] * len(values)
    names = [_field(channel, "label") or f"Ch{i + 1}" for i, channel in enumerate(channels)]
    eeg = pick_scalp(path.name, names, [(_field(channel, "type") or "eeg").lower() for channel in channels])
    clock = stated_clock(path.name, times, float(_field(info, "nominal_srate")))
    notes, outside = [], 0
    for stream in streams:
        if not float(_field(stream["info"], "nominal_srate")):
            for time, (value, *_) in zip(stream["time_stamps"], stream["time_series"], strict=True):
                sample = min(int(np.searchsorted(times, time - 0.5 / clock.sfreq)), len(times) - 1)
                if abs(times[sample] - time) > 1:
                    outside += 1
                else:
                    notes.append(
                        Annotation(
                            sample / clock.sfreq, 0.0, MARKER + (value if isinstance(value, str) else f"{value:g}")
                        )
                    )
    if outside:
        warn(f"{path.name}: {outside} markers fall where there is no EEG, and are left out.")
    unit = _UNITS.get(_field(channels[next(iter(eeg))], "unit").lower(), "uV")
    ignored = [name for i, name in enumerate(names) if i not in eeg]
    return Recording("XDF", values[list(eeg)], list(eeg.values()), clock, notes, None, unit, ignored)
