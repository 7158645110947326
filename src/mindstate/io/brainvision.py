"""BrainVision, through MNE. Its two text files are first brought into the one form that MNE expects."""

import re
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory

import mne

from mindstate.errors import MindstateError
from mindstate.io.from_mne import recording_of
from mindstate.io.recording import Recording
from mindstate.io.text import read_text

_SUFFIXES = {"DataFile": ".eeg", "MarkerFile": ".vmrk"}


def recognises(path: Path, head: bytes) -> bool:
    return bool(re.search(rb"Brain ?Vision[\w -]* Header File", head.replace(b"\0", b""), re.IGNORECASE))


def _text(path: Path) -> str:
    text = "\n".join(line.strip() for line in read_text(path)[0].decode().strip().splitlines())
    text = re.sub(r"(?im)^Codepage=.*\n", "", text + "\n")
    return re.sub(r"(?im)^\[Common Infos\]$", "[Common Infos]\nCodepage=UTF-8", text)


def parts(path: Path) -> dict[str, Path]:
    """The data and marker files that the header names; if those are gone, the ones renamed along with it."""
    found, text = {}, _text(path)
    for field, suffix in _SUFFIXES.items():
        if named := re.search(rf"(?im)^{field} *= *(.+)$", text):
            own = path.parent / PureWindowsPath(named[1].replace("$b", path.stem)).name
            found[field] = own if own.exists() or not path.with_suffix(suffix).exists() else path.with_suffix(suffix)
    return found


def read(path: Path) -> Recording:
    files, text = parts(path), _text(path)
    if missing := [part.name for part in files.values() if not part.is_file()]:
        raise MindstateError(
            f"{path.name} needs {' and '.join(missing)}, missing from its folder.\nCopy all three files."
        )
    with TemporaryDirectory() as folder:
        header, markers = Path(folder, "a.vhdr"), Path(folder, "a.vmrk")
        if "MarkerFile" in files:
            markers.write_text(_text(files["MarkerFile"]), encoding="utf-8")
        places = {"datafile": files["DataFile"].resolve(), "markerfile": markers}
        text = re.sub(r"(?im)^(DataFile|MarkerFile) *=.*$", lambda m: f"{m[1]}={places.get(m[1].lower(), '')}", text)
        header.write_text(text, encoding="utf-8")
        return recording_of(path.name, "BrainVision", mne.io.read_raw_brainvision(header))
