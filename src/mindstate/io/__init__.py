"""Readers. Each format has a module; `read_raw` picks one by the file's content."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path

import mne

from mindstate.errors import MindstateError, MindstateWarning
from mindstate.io import brainvision, edf, emotiv, fif, matlab, mind_monitor, muse_lsl, openbci, osc_log, plain, xdf
from mindstate.io.recording import Recording
from mindstate.io.text import read_text

__all__ = ["read_raw"]

_BINARY_FORMATS = {"EDF": edf, "BrainVision": brainvision, "MATLAB": matlab, "FIF": fif, "XDF": xdf}
_TEXT_READERS = (mind_monitor.read, osc_log.read, openbci.read, emotiv.read, muse_lsl.read, plain.read)
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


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


def companions(path: Path) -> list[Path]:
    """The other files that hold parts of this recording. They need not exist."""
    head = _head(path)
    if brainvision.recognises(path, head):
        return list(brainvision.parts(path).values())
    if matlab.recognises(path, head):
        return [path.with_suffix(".fdt")] if path.with_suffix(".fdt").exists() else sorted(path.parent.glob("*.fdt"))
    return sorted(path.parent.glob(f"{path.stem}-[1-9]*.fif")) if fif.recognises(path, head) else []


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(256)


def _read(path: Path, sfreq: float | None) -> Recording:
    head = _head(path)
    for kind, module in _BINARY_FORMATS.items():
        if module.recognises(path, head):
            return _through_library(module.read, path, kind)
    if header := _HEADERS.get(path.suffix.lower()):
        raise MindstateError(f"{path.name} is only a part of a recording.\nName its header, {path.stem}{header}.")
    data, _ = read_text(path)
    if not data or data.isspace():
        raise MindstateError(f"{path.name} is empty.\nCopy the file from the recording device again.")
    for read in _TEXT_READERS if b"\0" not in data[:4096] else ():
        if recording := read(path.name, data, sfreq):
            return recording
    raise MindstateError(
        f"{path.name} is in no known format, and has no header row that names electrodes, such as Fp1 or TP9.\n"
        "Use the file that the headset's app wrote, or EDF, BDF, BrainVision, EEGLAB, FIF or XDF."
    )


def _through_library(read: Callable[[Path], Recording], path: Path, kind: str) -> Recording:
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("error"):
            warnings.simplefilter("always")
            recording = read(path)
    except MindstateError:
        raise
    except Exception as error:  # other people's parsers fail in every way on a damaged file
        cause = str(error).partition("\n")[0][:200] or type(error).__name__
        raise MindstateError(f"{path.name} is a damaged or unusual {kind} file ({cause}).\nExport it again.") from None
    for warning in caught:
        if warning.category is MindstateWarning:
            warnings.warn(warning.message, stacklevel=4)
    return recording
