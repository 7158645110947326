"""The common base of all datasets."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

import mne
from filelock import FileLock

from mindstate.config import Simulation
from mindstate.datasets.datamodule import FoldDataModule
from mindstate.errors import MindstateError, listing
from mindstate.io import read_raw
from mindstate.storage import atomic, cache_dir, digest
from mindstate.study.labels import FILE_LABEL
from mindstate.study.manifest import read_manifest
from mindstate.study.source import Entry, Source

SIMULATED_NOTE = "SIMULATED.txt"
_SIMULATOR_VERSION = 1  # raise it whenever a simulator changes its output


class EEGDataModule(FoldDataModule):
    """The base of all datasets. A dataset says where its files are (`fetch`) and what each holds (`entries`)."""

    credit: ClassVar[str] = ""

    @property
    def needs_file_labels(self) -> bool:
        return FILE_LABEL in self.data.events.values() if self.data.events else not self.data.spans

    def entries(self, root: Path) -> list[Entry]:
        return read_manifest(root, labelled=self.needs_file_labels)

    def fetch(self) -> Path:
        """The folder to read when the user names none."""
        raise MindstateError(f"data={self.data.name} needs your recordings.\nName their folder with data.root=DIR.")

    def read(self, path: Path) -> mne.io.BaseRaw:
        return read_raw(path, self.data.sfreq, unit=self.data.unit)

    def sidecars(self, path: Path) -> list[Path]:
        """Further files that `read` takes a recording's description from."""
        return []

    def source(self) -> Source:
        """Find the files, without reading them."""
        root = self.fetch() if self.data.root is None else Path(self.data.root).expanduser()
        if self.data.root == "" or not root.is_dir():
            raise MindstateError(
                f"data.root={self.data.root} {'is not a folder' if root.exists() else 'does not exist'}.\n"
                "Name the folder that holds the recordings."
            )
        entries = self.entries(root)
        if not entries:
            raise MindstateError(
                f"{root} holds no recordings in the layout of data={self.data.name}.\n"
                "Check data.root, or describe your own files with data=custom."
            )
        entries = self.chosen_entries(entries)
        simulated = (root / SIMULATED_NOTE).exists()
        return Source(root, entries, self.read, self.sidecars, simulated, "" if simulated else self.credit)

    def simulated(self, write: Callable[[Path, Simulation], None], variant: object = None) -> Path:
        """The folder of a cohort that `write` makes once for each `variant`, in the user's cache."""
        key = digest([_SIMULATOR_VERSION, self.data.simulate.model_dump(), variant])[:8]
        folder = cache_dir() / "simulated" / f"{self.data.name}-{key}"
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not folder.exists():
                with atomic(folder) as scratch:
                    scratch.mkdir()
                    write(scratch, self.data.simulate)
                    (scratch / SIMULATED_NOTE).write_text(f"Simulated by mindstate: {self.data.simulate}\n")
        return folder

    def chosen_entries(self, entries: list[Entry]) -> list[Entry]:
        """Keep the entries of the people in `data.subjects`, or all of them if it names nobody."""
        if not self.data.subjects:
            return entries
        known = list(dict.fromkeys(entry.subject for entry in entries))
        wanted = {_find_subject(name, known) for name in self.data.subjects}
        return [entry for entry in entries if entry.subject in wanted]


def _find_subject(name: str, known: list[str]) -> str:
    # The command line turns 01 into the number 1.
    close = [name] if name in known else [k for k in known if k.isdigit() and name.isdigit() and int(k) == int(name)]
    if len(close) != 1:
        raise MindstateError(f"data.subjects names {name}, who is not in the study.\nFound: {listing(known, 20)}.")
    return close[0]
