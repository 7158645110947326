"""Keep the class of a user's own features or dataset in a run's folder, so that it opens without the user's files."""

from contextlib import suppress
from pathlib import Path

from mindstate.config import CODE, Part
from mindstate.config._parts import targets
from mindstate.errors import warn
from mindstate.models._user.pickling import pickle_with_code, unpickle
from mindstate.storage import atomic


def save_own_class(part: Part, group: str, folder: Path) -> None:
    """Store the class of a group's part, if it is the user's own."""
    path = _class_file(group, folder)
    if part.target is None or path.exists():
        return
    try:
        pickled = pickle_with_code(targets.import_target(part.options, group))
    except Exception as error:  # pickling fails in any way that the user's objects do
        warn(f"{part.name} cannot be pickled ({error}), so the run opens only where it can be imported.")
        return
    with atomic(path) as scratch:
        scratch.write_bytes(pickled)


def open_own_class(part: Part, group: str, folder: Path) -> None:
    """Let the stored class stand in for the import path. This runs the run's code, so the caller must trust the run."""
    if part.target is not None and CODE in part.options:
        with suppress(Exception):  # the copy is missing or of another Python, so the class is imported
            targets.use_stored_class(part.options, unpickle(_class_file(group, folder).read_bytes()))


def _class_file(group: str, folder: Path) -> Path:
    return folder / f"{group}_class.pkl"
