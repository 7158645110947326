"""Readers. Each format has a module; `read_raw` picks one by the file's content."""

from os import PathLike
from pathlib import Path

import mne

from mindstate.errors import MindstateError
from mindstate.io import mind_monitor, muse_lsl
from mindstate.io.recording import Recording
from mindstate.io.text import read_text

__all__ = ["read_raw"]

_TEXT_READERS = (mind_monitor.read, muse_lsl.read)


def read_raw(path: str | PathLike[str], sfreq: float | None = None, *, unit: str | None = None) -> mne.io.BaseRaw:
    """Read a recording's scalp EEG, in volts, with markers, artefacts and gaps as annotations.

    `sfreq` is the rate in Hz of a file that states none. `unit` (V, mV, uV or nV) replaces the unit that
    the file states or implies.
    """
    path = Path(path)
    if sfreq is not None and not 0 < sfreq < float("inf"):
        raise MindstateError(f"sfreq={sfreq} is not possible. Give the rate of {path.name} in Hz, such as 256.")
    if not path.is_file():
        raise MindstateError(f"{path} {'is not a file' if path.exists() else 'does not exist'}.\nCheck the path.")
    try:
        return _read(path, sfreq).to_raw(path.name, unit)
    except OSError as error:
        raise MindstateError(f"{path} cannot be read: {error.strerror or error}.\nCheck the file.") from None


def _read(path: Path, sfreq: float | None) -> Recording:
    data, _ = read_text(path)
    if not data or data.isspace():
        raise MindstateError(f"{path.name} is empty.\nCopy the file from the recording device again.")
    for read in _TEXT_READERS:
        if recording := read(path.name, data, sfreq):
            return recording
    raise MindstateError(f"{path.name} is in no known format.\nUse a Mind Monitor or muse-lsl CSV file.")


def companions(path: Path) -> list[Path]:
    return []
