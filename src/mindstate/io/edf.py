"""EDF and BDF, through MNE."""

from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import mne
import numpy as np

from mindstate.errors import warn
from mindstate.io import limits
from mindstate.io.annotations import Annotation
from mindstate.io.clock import Clock
from mindstate.io.from_mne import markers_from_triggers, pick_scalp, recording_of
from mindstate.io.recording import Recording
from mindstate.io.table import column_key

_TRIGGERS = ("status", "trigger", "marker", "markervalueint", "stim", "sti014")


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and head[252:].strip().isdigit())


def read(path: Path) -> Recording:
    limits.check_bytes(path.name, path.stat().st_size)
    header = _Header(path)
    if header.n_stated > header.n_records:
        warn(f"{path.name} is cut short: it holds {header.n_records} of its {header.n_stated} records.")
    names = [label for label in header.labels if not label.endswith("Annotations")]
    eeg = [names[i] for i in pick_scalp(path.name, names, ["eeg"] * len(names))]
    # MNE brings all channels that it reads to the highest rate among them, so the EEG is read alone.
    recording = recording_of(path.name, header.kind, _open(path, header.kind, include=eeg, stim_channel=False))
    recording.ignored = [name for name in names if name not in eeg]
    if header.discontinuous:
        recording = _with_gaps(recording, header)
    if triggers := [name for name in names if column_key(name) in _TRIGGERS]:
        raw = _open(path, header.kind, include=triggers, stim_channel=triggers)
        recording.notes += markers_from_triggers(raw, list(range(len(triggers))))
    return recording


def _open(path: Path, kind: str, **options: Any) -> mne.io.BaseRaw:
    def load(encoding: str) -> mne.io.BaseRaw:
        read_raw = mne.io.read_raw_bdf if kind == "BDF" else mne.io.read_raw_edf
        if path.suffix.lower() == f".{kind.lower()}":
            return read_raw(path, encoding=encoding, **options)
        with path.open("rb") as file:
            return read_raw(file, encoding=encoding, preload=True, **options)

    try:
        return load("utf8")
    except Exception:  # MNE's error for annotations in another encoding has no class of its own
        return load("latin1")


class _Header:
    """What MNE does not report: the count of records, and when each began."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            fixed = file.read(256)
            n = int(fixed[252:].strip(b"\0 "))
            fields = file.read(256 * n)
        self.kind, width = ("BDF", 3) if fixed[0] == 0xFF else ("EDF", 2)
        self.labels = [fields[16 * i : 16 * i + 16].strip().decode("latin1") for i in range(n)]
        counts = [int(fields[216 * n + 8 * i :][:8].strip(b"\0 ")) for i in range(n)]
        self.offsets = list(accumulate((width * count for count in counts), initial=0))
        self.size, self.n_stated = 256 * (n + 1), int(fixed[236:244].strip(b"\0 "))
        self.n_records = (path.stat().st_size - self.size) // self.offsets[-1]
        self.discontinuous = fixed[195:197] == b"+D"

    def texts(self) -> list[bytes]:
        """Each record's annotations. The first of them is the time at which the record began."""
        i = next(i for i, label in enumerate(self.labels) if label.endswith("Annotations"))
        records = np.memmap(self.path, np.uint8, "r", self.size, (self.n_records, self.offsets[-1]))
        return [row.tobytes() for row in records[:, self.offsets[i] : self.offsets[i + 1]]]


def _with_gaps(recording: Recording, header: _Header) -> Recording:
    """Mark the pauses between records, and move the annotations from the wall clock to the sample clock."""
    sfreq, per_record, texts = recording.clock.sfreq, recording.values.shape[1] // header.n_records, header.texts()
    began = np.array([float(text.partition(b"\x14")[0]) for text in texts])
    lost = np.diff(began) - per_record / sfreq
    gaps = {int(i + 1) * per_record: float(lost[i]) for i in np.flatnonzero(lost > 0.5 / sfreq)}
    notes = []
    for item in (item for text in texts for item in text.split(b"\0") if item):
        timing, *words = item.decode(errors="replace").split("\x14")
        onset, _, duration = timing.partition("\x15")
        record = max(0, int(np.searchsorted(began, float(onset), "right")) - 1)
        at = record * per_record / sfreq + min(float(onset) - began[record], per_record / sfreq)
        notes += [Annotation(at, float(duration or 0), word) for word in words if word]
    return replace(recording, clock=Clock(sfreq, gaps), notes=notes)
