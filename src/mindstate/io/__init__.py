"""Read EEG recordings from files.

`read_raw` tells the format from the file's content, and hands the file to the module of that format. Every
reader returns a `Recording`, whose `to_raw` makes the same checks for all formats and builds the `mne.io.Raw`.
"""

import math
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
# Each returns None for a file that is not its own. The plain table accepts the most, so it comes last.
_TEXT_READERS = (mind_monitor.read, osc_log.read, openbci.read, emotiv.read, muse_lsl.read, plain.read)
_HEADER_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_HEAD_BYTES = 256  # enough to tell the binary formats apart
_TEXT_PROBE_BYTES = 4096  # a file with a zero byte among these is not text
_MAX_CAUSE_CHARACTERS = 200  # of a library's error, when ours quotes it


def read_raw(path: str | PathLike[str], sfreq: float | None = None, *, unit: str | None = None) -> mne.io.BaseRaw:
    """Read the scalp EEG of a recording, with its markers, artefacts and gaps as annotations.

    The format is told from the file's content. These are read:

    - the text files of Mind Monitor, muse-lsl, BlueMuse, EmotivPRO and the OpenBCI GUI;
    - any table with one row a sample and one column an electrode;
    - EDF, BDF, BrainVision, EEGLAB, FIF and XDF, and the MATLAB files of Acı et al. 2019.

    A text file may be packed as zip or gzip.

    Parameters
    ----------
    path : str or path-like
        The file. Of a recording in several files, name the header (`.vhdr` or `.set`).
    sfreq : float, optional
        The sampling rate, in Hz, of a text file that states none. A table without a time column needs it.
        Timestamps that clearly give another rate take precedence, unless they fit no rate of the headset.
    unit : {"V", "mV", "uV", "nV"}, optional
        The unit of the file's numbers. It replaces the unit that the file states or implies.

    Returns
    -------
    mne.io.BaseRaw
        The scalp channels, in volts, loaded into memory. Electrodes have their 10-05 names, and channels of
        other kinds are left out. `info["description"]` names the format.

    Raises
    ------
    MindstateError
        If the file is missing, empty, damaged, too large or in no known format, or if its rate is unknown or
        too low for raw EEG. The message names the cause and a remedy.

    Warns
    -----
    MindstateWarning
        If the file is cut short, has rows without samples, or has an amplitude that suggests another unit.

    Notes
    -----
    Lost samples are not filled in. The samples on either side of a gap stand next to each other, with a
    `BAD_gap` annotation between them, so all times count samples and may fall behind the wall clock.

    Examples
    --------
    Read a table of four samples in µV. It has no time column, so the rate is given.

    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from mindstate import read_raw
    >>> table = '''Fp1,Fp2,marker
    ... 12.0,-3.5,0
    ... 18.5,4.0,0
    ... 7.0,9.5,1
    ... -6.5,2.0,0
    ... '''
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder) / "rest.csv"
    ...     _ = path.write_text(table)
    ...     raw = read_raw(path, sfreq=256)
    >>> raw.ch_names
    ['Fp1', 'Fp2']
    >>> raw.get_data(picks="Fp1", units="uV").round(1).tolist()
    [[12.0, 18.5, 7.0, -6.5]]
    >>> print(raw.annotations.description[0])
    Marker/1
    """
    path = Path(path)
    if sfreq is not None and not 0 < sfreq < math.inf:
        raise MindstateError(f"sfreq={sfreq} is not possible. Give the rate of {path.name} in Hz, such as 256.")
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise MindstateError(f"{path} {problem}.\nCheck the path.")
    try:
        recording = _read_recording(path, sfreq)
        return recording.to_raw(path.name, unit)
    except OSError as error:
        raise MindstateError(f"{path} cannot be read: {error.strerror or error}.\nCheck the file.") from None


def companions(path: Path) -> list[Path]:
    """List the other files that belong to a recording.

    Parameters
    ----------
    path : Path
        The file that `read_raw` is given.

    Returns
    -------
    list of Path
        BrainVision's data and marker files, EEGLAB's `.fdt` file, or the later files of a split FIF recording.
        They need not exist.
    """
    head = _read_head(path)
    if brainvision.recognises(path, head):
        return list(brainvision.parts(path).values())
    if matlab.recognises(path, head):
        data_file = path.with_suffix(".fdt")
        if data_file.exists():
            return [data_file]
        return sorted(path.parent.glob("*.fdt"))  # the dataset may name any of them
    if fif.recognises(path, head):
        return sorted(path.parent.glob(f"{path.stem}-[1-9]*.fif"))
    return []


def _read_head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _read_recording(path: Path, sfreq: float | None) -> Recording:
    """Try the binary formats, then the text formats."""
    head = _read_head(path)
    for format_name, module in _BINARY_FORMATS.items():
        if module.recognises(path, head):
            return _read_through_library(module.read, path, format_name)

    header_suffix = _HEADER_SUFFIXES.get(path.suffix.lower())
    if header_suffix:
        raise MindstateError(
            f"{path.name} is only a part of a recording.\nName its header, {path.stem}{header_suffix}."
        )

    data, _ = read_text(path)
    if not data or data.isspace():
        raise MindstateError(f"{path.name} is empty.\nCopy the file from the recording device again.")
    is_text = b"\0" not in data[:_TEXT_PROBE_BYTES]
    if is_text:
        for read in _TEXT_READERS:
            recording = read(path.name, data, sfreq)
            if recording is not None:
                return recording
    raise MindstateError(
        f"{path.name} is in no known format, and has no header row that names electrodes, such as Fp1 or TP9.\n"
        "Use the file that the headset's app wrote, or EDF, BDF, BrainVision, EEGLAB, FIF or XDF."
    )


def _read_through_library(read: Callable[[Path], Recording], path: Path, format_name: str) -> Recording:
    """Call a reader, with its library's warnings silenced and its library's errors put in our words."""
    try:
        with warnings.catch_warnings(record=True) as caught, mne.use_log_level("error"):
            warnings.simplefilter("always")
            recording = read(path)
    except MindstateError:
        raise
    except Exception as error:  # other people's parsers fail in every way on a damaged file
        first_line = str(error).partition("\n")[0]
        cause = first_line[:_MAX_CAUSE_CHARACTERS] or type(error).__name__
        raise MindstateError(
            f"{path.name} is a damaged or unusual {format_name} file ({cause}).\nExport it again."
        ) from None
    for warning in caught:
        if warning.category is MindstateWarning:
            warnings.warn(warning.message, stacklevel=4)  # at the caller of read_raw
    return recording
