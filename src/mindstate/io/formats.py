"""Tell a file's format from its content, and hand it to the reader of that format."""

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import mne

from mindstate.errors import MindstateError, MindstateWarning, warn
from mindstate.io._companions import is_marker_list
from mindstate.io._confinement import watched
from mindstate.io.binary import _brainvision, _cnt, _edf, _egi, _fif, _gdf, _matlab, _npy, _other_formats, _xdf
from mindstate.io.headsets import (
    _bitbrain,
    _brainflow,
    _dsi,
    _emotiv,
    _enobio,
    _mind_monitor,
    _muse_lsl,
    _neurosity,
    _openbci,
    _openvibe,
    _osc_log,
    _unicorn,
)
from mindstate.io.options import ReadOptions, how_to_set
from mindstate.io.recording import Recording
from mindstate.io.text import _arff, _band_powers, _encodings, _headerless, _plain
from mindstate.io.text._decoding import Text

# Each has `recognises(path, head)` and `read(path, options)`. `head` is the file's first `_HEAD_BYTES`.
_BINARY_FORMATS = {
    "EDF": _edf,
    "GDF": _gdf,
    "BrainVision": _brainvision,
    "MATLAB": _matlab,
    "FIF": _fif,
    "XDF": _xdf,
    "CNT": _cnt,
    "NumPy": _npy,
    "EGI": _egi,
    "": _other_formats,
}
# Each has `read(text, options)`, which returns None for a file that is not its own. A reader that accepts more
# comes after those that accept less.
_TEXT_FORMATS = (
    *(_arff, _mind_monitor, _osc_log, _openbci, _emotiv, _muse_lsl, _dsi, _openvibe, _bitbrain, _unicorn, _plain),
    *(_enobio, _neurosity, _brainflow, _headerless),
)
_KNOWN_FORMATS = (
    "the text files of Mind Monitor, MuseLab, muse-lsl, BlueMuse, EmotivPRO, OpenBCI, BrainFlow, OpenViBE, "
    "DSI-Streamer, Unicorn, Bitbrain, Neurosity and Enobio; logs of Muse packets; tables and ARFF with one row a "
    "sample; EDF, BDF, GDF, BrainVision, EEGLAB, FieldTrip, FIF, XDF, CNT and EGI; arrays in .npy, .npz and .mat; and "
    "what mne.io.read_raw knows"
)
_HEADER_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".info": ".easy"}
_HEAD_BYTES = 256  # enough to tell the binary formats apart
_MAX_CAUSE_CHARACTERS = 200  # of a library's error, when ours quotes it
_MISSING_PACKAGE = re.compile(r"pip install (\S+)")


def read_recording(path: Path, options: ReadOptions) -> Recording:
    """Try the binary formats, then the text formats, and refuse a file that is empty or in none of them."""
    head = _read_head(path)
    for format_name, module in _BINARY_FORMATS.items():
        if module.recognises(path, head):
            return _read_through_library(module.read, path, options, format_name or path.suffix)

    text = Text(path.name, path)
    header_suffix = _HEADER_SUFFIXES.get(path.suffix.lower())
    if header_suffix:
        raise MindstateError(
            f"{path.name} is only a part of a recording.\nName its header, {path.stem}{header_suffix}."
        )
    if is_marker_list(path.name):
        raise MindstateError(f"{path.name} only lists the markers of a recording.\nName the CSV file of its EEG.")
    if not text.head.strip() and not any(block.strip(b"\0 \t\n") for block in text.blocks()):
        raise MindstateError(f"{path.name} is empty.\nCopy the file from the recording device again.")

    recording = _read_unknown_binary(path, options) if text.is_binary else _read_text(text, options)
    if recording is None:
        raise MindstateError(
            f"{path.name} is in no known format, and has no header row that names electrodes, such as Fp1 or TP9.\n"
            f"These are read: {_KNOWN_FORMATS}.\nIn a table with other titles, name the columns of EEG with "
            f"{how_to_set('channels')}. Anything else, load yourself and hand to mindstate.datasets.from_arrays."
        )
    return recording


def companions(path: Path) -> list[Path]:
    """List a recording's other files, which need not exist.

    These are BrainVision's data and markers, EEGLAB's `.fdt`, Enobio's `.info`, EmotivPRO's lists of markers,
    the rest of a split FIF and the like.
    """
    head = _read_head(path)
    if _brainvision.recognises(path, head):
        return list(_brainvision.parts(path).values())
    if _matlab.recognises(path, head):
        data_file = path.with_suffix(".fdt")
        if data_file.exists():
            return [data_file]
        return sorted(path.parent.glob("*.fdt"))  # the dataset may name any of them
    if _fif.recognises(path, head):
        return sorted(path.parent.glob(f"{path.stem}-[1-9]*.fif"))
    if _other_formats.recognises(path, head):
        return _other_formats.parts(path)
    info_file = _enobio.info_file(path)
    return [info_file] if info_file else _emotiv.marker_files(path)


def _read_head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _read_text(text: Text, options: ReadOptions) -> Recording | None:
    """Read with the first text reader that accepts the file. Warn if a guessed code page may have spoilt a marker."""
    _band_powers.check_text(text, options)
    for module in _TEXT_FORMATS:
        recording = module.read(text, options)
        if recording is None:
            continue
        has_foreign_words = not all(note.description.isascii() for note in recording.notes)
        if text.guessed_encoding not in (None, "utf-8") and has_foreign_words:
            warn(
                f"{text.name} is not UTF-8, and was read as {_encodings.usual_name(text.guessed_encoding)}. "
                "If its markers or labels look wrong, save it as CSV UTF-8."
            )
        return recording
    return None


def _read_unknown_binary(path: Path, options: ReadOptions) -> Recording | None:
    """Give MNE a try, since it may have learnt a format that is not on our list."""
    try:
        return _read_through_library(_other_formats.read, path, options, path.suffix)
    except MindstateError:
        return None


def _read_through_library(
    read: Callable[[Path, ReadOptions], Recording], path: Path, options: ReadOptions, format_name: str
) -> Recording:
    """Call a reader, with its library's warnings silenced and its library's errors put in our words."""
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("error"), watched(path):
            warnings.simplefilter("always")
            recording = read(path, options)
    except MindstateError:
        raise
    except Exception as error:  # other people's parsers fail in every way on a damaged file
        package = _MISSING_PACKAGE.search(str(error))
        if package:
            raise MindstateError(
                f"{path.name} is in a format that MNE reads only with a further package.\nRun: {package[0]}"
            ) from None
        first_line = str(error).partition("\n")[0]
        cause = first_line[:_MAX_CAUSE_CHARACTERS] or type(error).__name__
        raise MindstateError(
            f"{path.name} is a damaged or unusual {format_name} file ({cause}).\nExport it again."
        ) from None
    for warning in caught:
        if warning.category is MindstateWarning:
            warn(str(warning.message))
    return recording
