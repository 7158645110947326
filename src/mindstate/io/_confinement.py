"""Keep the readers inside some folders, for files that come from someone else.

A header can name further files, as those of EEGLAB, FIF and BrainVision do, and MNE opens whatever it names. Python
tells of each file that is opened, so one rule serves every format. Only HDF5 opens files unseen, and is searched first.
"""

import os
import site
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any
from zoneinfo import TZPATH

from mindstate.errors import MindstateError

_MODULE_SUFFIXES = (".py", ".pyc")
_folders: list[Path] = []  # none, unless the process is confined
_refused: ContextVar[list[Path] | None] = ContextVar("refused", default=None)  # a list while a reader is watched


def confine(folders: Sequence[Path]) -> None:
    """Let this process's readers open nothing but these folders and what the libraries need. That is for good."""
    of_libraries = [sys.prefix, sys.base_prefix, site.getusersitepackages(), *site.getsitepackages(), *TZPATH]
    of_the_system = ["/proc", "/sys"] if sys.platform == "linux" else []  # they tell how much memory is free
    allowed: list[Path | str] = [*folders, *of_libraries, *of_the_system]
    _folders.extend(Path(folder).resolve() for folder in allowed)
    sys.addaudithook(_check_opening)


@contextmanager
def watched(path: Path) -> Iterator[None]:
    """Refuse the file that is read in this block if it points outside, in a process that is confined."""
    if not _folders:
        yield
        return
    outside = MindstateError(f"{path.name} points to a file outside its own folder.\nSave the recording again.")
    if _has_external_parts(path):
        raise outside
    refused: list[Path] = []
    token = _refused.set(refused)
    try:
        yield
    except Exception:
        if refused:
            raise outside from None
        raise
    finally:
        _refused.reset(token)


def _check_opening(event: str, arguments: tuple[Any, ...]) -> None:
    refused = _refused.get() if event == "open" else None
    if refused is None or isinstance(arguments[0], int):
        return
    path = Path(os.fsdecode(arguments[0])).resolve()
    is_module = any(suffix in _MODULE_SUFFIXES for suffix in path.suffixes)  # a new .pyc is written under a longer name
    if not is_module and not any(path.is_relative_to(folder) for folder in _folders):
        refused.append(path)
        raise PermissionError(f"{path.name} lies outside the recording's folder")


def _has_external_parts(path: Path) -> bool:
    """Tell whether an HDF5 file, as MATLAB 7.3 writes it, takes any of its content from other files."""
    import h5py

    if not (path.is_file() and h5py.is_hdf5(path)):
        return False

    def is_external(name: str, link: object) -> bool | None:  # None lets the search go on
        if isinstance(link, h5py.HardLink) and isinstance(file[name], h5py.Dataset):
            return bool(file[name].external or file[name].is_virtual) or None
        return isinstance(link, h5py.ExternalLink) or None

    with h5py.File(path) as file:
        return bool(file.visititems_links(is_external))
