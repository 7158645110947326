"""Read BrainVision recordings through MNE.

A recording is three files: a header, the data and the markers. The header and the markers are text, which
programs save in many ways. MNE is therefore given tidied copies of those two, in a temporary folder.
"""

import re
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import mne

from mindstate.errors import MindstateError
from mindstate.io.binary._from_mne import recording_of
from mindstate.io.options import DEFAULTS, ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._decoding import read_text

_USUAL_SUFFIXES = {"DataFile": ".eeg", "MarkerFile": ".vmrk"}


def recognises(path: Path, head: bytes) -> bool:
    """Tell whether a file begins with the title of a BrainVision header."""
    text = head.replace(b"\0", b"")  # UTF-16 has a zero byte beside each letter
    if path.suffix.lower() == ".ahdr":  # a variant with one more channel, which MNE tells by this suffix
        return False
    return bool(re.search(rb"Brain ?Vision[\w -]* Header File", text, re.IGNORECASE))


def parts(path: Path) -> dict[str, Path]:
    """Find the `DataFile` and the `MarkerFile` that a header names. They need not exist.

    People rename all three files but not the names in the header, so a file named like the header may stand in.
    """
    header_text = _tidy_text(path)
    files = {}
    for field, suffix in _USUAL_SUFFIXES.items():
        entry = re.search(rf"(?im)^{field} *= *(.+)$", header_text)
        if entry is None:
            continue
        stated_path = entry[1].replace("$b", path.stem)  # $b stands for the header's base name
        named_file = path.parent / PureWindowsPath(stated_path).name
        renamed_file = path.with_suffix(suffix)
        if not named_file.exists() and renamed_file.exists():
            files[field] = renamed_file
        else:
            files[field] = named_file
    return files


def read(path: Path, options: ReadOptions = DEFAULTS) -> Recording:
    """Read the scalp channels and the markers of the recording whose header is `path`."""
    files = parts(path)
    missing = [file.name for file in files.values() if not file.is_file()]
    if missing:
        raise MindstateError(
            f"{path.name} needs {' and '.join(missing)}, missing from its folder.\nCopy all three files."
        )
    with TemporaryDirectory() as folder:
        header_copy = Path(folder, "a.vhdr")
        marker_copy = Path(folder, "a.vmrk")
        if "MarkerFile" in files:
            marker_copy.write_text(_tidy_text(files["MarkerFile"]), encoding="utf-8")
        header_text = _with_file_paths(_tidy_text(path), files["DataFile"].resolve(), marker_copy)
        header_copy.write_text(header_text, encoding="utf-8")
        raw = mne.io.read_raw_brainvision(header_copy)
        return recording_of(path.name, "BrainVision", raw, options=options)


def _tidy_text(path: Path) -> str:
    """Read a header or marker file, with its lines trimmed and its code page declared as UTF-8."""
    data, _ = read_text(path)
    lines = data.decode().strip().splitlines()
    text = "\n".join(line.strip() for line in lines) + "\n"
    text = re.sub(r"(?im)^Codepage=.*\n", "", text)
    return re.sub(r"(?im)^\[Common Infos\]$", "[Common Infos]\nCodepage=UTF-8", text)


def _with_file_paths(header_text: str, data_file: Path, marker_file: Path) -> str:
    """Point a header at the given files."""
    files = {"datafile": data_file, "markerfile": marker_file}

    def new_entry(entry: re.Match[str]) -> str:
        field = entry[1]
        return f"{field}={files.get(field.lower(), '')}"

    return re.sub(r"(?im)^(DataFile|MarkerFile) *=.*$", new_entry, header_text)
