"""Which files make up a study, and what each holds."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

import mne

from mindstate.io import companions
from mindstate.storage import digest, file_digest


@dataclass(frozen=True)
class Entry:
    """A file or a span of it. `start` and `stop` are seconds, or the names of markers."""

    path: str  # relative to the root, with forward slashes
    subject: str
    label: str = ""  # empty where data.spans or data.events give the labels
    session: str = ""
    task: str = ""
    trial: str = ""
    start: float | str | None = None
    stop: float | str | None = None


@dataclass(frozen=True)
class EpochEntry(Entry):
    """One epoch of a recording whose epochs were laid end to end."""

    position: int = 0  # among the recording's epochs
    onset: float = 0.0  # where it began in the signal that it was cut from, in seconds


@dataclass
class Source:
    root: Path
    entries: list[Entry]
    read: Callable[[Path], mne.io.BaseRaw]
    sidecars: Callable[[Path], list[Path]]  # other files that `read` depends on
    simulated: bool = False
    credit: str = ""

    @property
    def place(self) -> str:
        """Where the recordings are, for messages."""
        return str(self.root)

    def read_recording(self, name: str) -> mne.io.BaseRaw:
        """Read the recording that an entry's `path` names."""
        return self.read(self.root / name)

    @cached_property
    def digests(self) -> dict[str, str]:
        """The content of each recording, by its path."""
        found = {}
        for name in dict.fromkeys(entry.path for entry in self.entries):
            path = self.root / name
            parts = [path, *companions(path), *self.sidecars(path)]
            found[name] = digest([file_digest(part) for part in parts if part.is_file()])
        return found

    @cached_property
    def fingerprint(self) -> str:
        """Changes with any file's content and with anything said about it."""
        return digest([self.digests, [astuple(entry) for entry in self.entries]])
