"""MNE's own format."""

from pathlib import Path

import mne

from mindstate.io.from_mne import recording_of
from mindstate.io.recording import Recording


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\0\0\0\x64\0\0\0\x1f") or path.name.lower().endswith(".fif.gz")


def read(path: Path) -> Recording:
    return recording_of(path.name, "FIF", mne.io.Raw(path), "V")
