"""Store the files of a request in a folder of its own. No name becomes a path, and nothing unpacks past the limit."""

import gzip
import re
import shutil
import zipfile
import zlib
from contextlib import suppress
from itertools import count
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from mindstate.config import _description
from mindstate.errors import MindstateError
from mindstate.serve._settings import MEGABYTE

MOST_FILES = 1000  # of a request, and of a zip
SET_ASIDE = (
    "study.yaml.unread"  # since it changes how its neighbours are read, and could name any file of this computer
)

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".arff")  # `predict` reads one such file out of a zip itself
_LONGEST_NAME = 200  # bytes
_NOT_IN_NAMES = re.compile(r'[\x00-\x1f<>:"|?*\ud800-\udfff]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_CHUNK_BYTES = 2**20
_ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)


class TooLargeError(MindstateError):
    """An upload, or what it unpacks to, is past the limit."""

    def __init__(self, what: str, most_bytes: int) -> None:
        super().__init__(
            f"{what} more than {most_bytes / MEGABYTE:g} MB, which is the limit.\n"
            "Send fewer or shorter recordings, or start mindstate serve with a higher --max-mb."
        )


class Stored(NamedTuple):
    """A file of a request."""

    name: str  # as the user gave it, which is only ever shown
    path: Path  # for a zip of several files, the folder that it was unpacked into
    problem: str | None = None  # why it cannot be used


class Upload:
    """The files of one request, in an empty `folder`. Together they may come to `most_bytes`, unpacked."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder = folder
        self._most_bytes = most_bytes
        self._n_bytes = 0

    def place(self, group: str, name: str) -> Path:
        """Find a free path for a file. A second one of the same name goes into another folder."""
        places = (self._folder / f"{group}-{number}" / file_name(name) for number in count())
        path = next(place for place in places if not place.exists())
        path.parent.mkdir(exist_ok=True)
        return path

    def add(self, group: str, name: str, content: IO[bytes]) -> Stored:
        """Store a file beside the others of its `group`, where a header finds its companions."""
        path = self.place(group, name)
        _write(content, path)
        self._count(name, path)
        if path.suffix.lower() != ".zip" or not zipfile.is_zipfile(path):
            return Stored(name, path)
        try:
            return Stored(name, self._unpacked(name, path))
        except TooLargeError:
            raise
        except _ARCHIVE_ERRORS as error:
            cause = getattr(error, "strerror", None) or error
            return Stored(name, path, f"{path.name} cannot be unpacked ({cause}).\nExport it again, or unpack it.")

    def _count(self, name: str, path: Path) -> None:
        """Add what a file comes to. A zip states that, and gives no more when it is read. A gzip file is counted."""
        n_bytes = 0
        with suppress(*_ARCHIVE_ERRORS), zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        with suppress(*_ARCHIVE_ERRORS), gzip.open(path) as packed:
            while self._n_bytes + n_bytes <= self._most_bytes and (chunk := packed.read(_CHUNK_BYTES)):
                n_bytes += len(chunk)
        self._n_bytes += n_bytes
        if self._n_bytes > self._most_bytes:
            raise TooLargeError(f"With {name}, the upload unpacks to", self._most_bytes)

    def _unpacked(self, name: str, path: Path) -> Path:
        """Unpack a zip into a folder of its name, unless it holds one text file and its lists of markers."""
        from mindstate.study.folders import _may_be_recording  # here, since it loads MNE

        with zipfile.ZipFile(path) as archive:
            if len(archive.infolist()) > MOST_FILES:
                raise ValueError(f"it holds more than {MOST_FILES} files")
            members = {_member_path(member.filename): member for member in archive.infolist() if not member.is_dir()}
            recordings = [inner for inner in members if _may_be_recording(inner.name, ())]
            is_text = all(inner.suffix.lower() in _TEXT_SUFFIXES for inner in recordings)
            if len(recordings) <= 1 and is_text and not any(inner.name == SET_ASIDE for inner in members):
                return path
            folder = path.parent.with_name(f"{path.parent.name}-unpacked") / path.name
            for inner, member in members.items():
                with archive.open(member) as content:
                    _write(content, folder / inner)
                self._count(name, folder / inner)  # it may be packed itself
        return folder


def file_name(name: str) -> str:
    """Make a name that any system takes for one plain file. It keeps its end, by which formats are told."""
    last_part = re.split(r"[/\\]", name)[-1]
    plain = _NOT_IN_NAMES.sub("_", last_part).encode()[-_LONGEST_NAME:].decode(errors="ignore").rstrip(". ")
    if plain.lower() in _description.NAMES:
        return SET_ASIDE
    return f"_{plain}" if not plain or _WINDOWS_DEVICE.fullmatch(plain) else plain


def _member_path(name: str) -> PurePosixPath:
    return PurePosixPath(*(file_name(part) for part in re.split(r"[/\\]", name) if part not in ("", ".")), "")


def _write(content: IO[bytes], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        shutil.copyfileobj(content, file, _CHUNK_BYTES)
