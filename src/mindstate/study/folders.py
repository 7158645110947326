"""Find recordings in a folder, and read what their names say."""

import os
import re
from pathlib import Path
from typing import Any

from mindstate.errors import MindstateError, listing, warn
from mindstate.io.binary._other_formats import FOLDER_SUFFIXES
from mindstate.study.source import Entry

_SUFFIXES: tuple[str, ...] = (
    ".csv",
    ".tsv",
    ".txt",
    ".zip",
    ".gz",
    ".edf",
    ".bdf",
    ".vhdr",
    ".set",
    ".fif",
    ".xdf",
    ".xdfz",
    ".mat",
)
_SUFFIXES += (".gdf", ".cnt", ".easy", ".npy", ".npz", ".ahdr", ".cdt", ".dap", ".lay", ".nedf", ".ns3", ".nxe")
_NOT_RECORDINGS = ("recordings.", "readme", "license", "licence", "simulated.txt", "sha256sums", "subject-info")
_FIELDS = ("subject", "label", "session", "task", "trial", "probe")
_FILES_OF_A_RUN = {"config.yaml", "identity.json"}


def recordings_in(root: Path, further_suffixes: tuple[str, ...] = ()) -> list[str]:
    """List the files below a folder whose names suggest recordings, as sorted paths from `root` with forward slashes.

    Links are followed. Hidden folders and mindstate's own runs are passed over.
    """
    recordings = []
    visited = set()  # links can lead in a circle
    for folder, subfolders, files in os.walk(root, followlinks=True):
        real_folder = os.path.realpath(folder)
        if real_folder in visited or _FILES_OF_A_RUN.issubset(files):
            subfolders.clear()  # os.walk enters only those that stay in this list
            continue
        visited.add(real_folder)
        subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
        names = [name for name in files if _may_be_recording(name, further_suffixes)]
        names += [name for name in subfolders if name.lower().endswith(FOLDER_SUFFIXES)]
        subfolders[:] = [name for name in subfolders if name not in names]
        recordings += [Path(folder, name).relative_to(root).as_posix() for name in names]
    return sorted(recordings)


def _may_be_recording(file_name: str, further_suffixes: tuple[str, ...]) -> bool:
    name = file_name.lower()
    return name.endswith(_SUFFIXES + further_suffixes) and not name.startswith((".", *_NOT_RECORDINGS))


def by_pattern(root: Path, pattern: str) -> list[Entry]:
    """List the recordings in a folder, and read from their paths whose they are and what they hold.

    Parameters
    ----------
    root : Path
        The folder, which is searched with all its subfolders for files in a format of recordings.
    pattern : str
        How the paths end, such as `{subject}/{label}_*.csv`. It must have the field `{subject}`, and may have
        `{label}`, `{session}`, `{task}`, `{trial}` and `{probe}`. A field takes as few characters as it can, and one
        that stands twice must have the same text both times. `*` stands for any text. Neither reaches across a slash.
        Letter case is disregarded.

    Returns
    -------
    list of Entry
        One for each file that matches, sorted by path. Recordings that do not match are named in a warning.

    Raises
    ------
    MindstateError
        If the pattern lacks `{subject}` or has an unknown field, or if there are recordings but none matches.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> from mindstate.datasets import by_pattern
    >>> with TemporaryDirectory() as folder:
    ...     Path(folder, "s01_rest.edf").touch()
    ...     Path(folder, "s01_task.edf").touch()
    ...     entries = by_pattern(Path(folder), "{subject}_{label}.edf")
    >>> [(entry.path, entry.subject, entry.label) for entry in entries]
    [('s01_rest.edf', 's01', 'rest'), ('s01_task.edf', 's01', 'task')]
    """
    expression = _regular_expression(pattern)
    entries = []
    unmatched = []
    for path in recordings_in(root):
        match = re.search(expression, path, re.IGNORECASE)
        if match:
            fields: dict[str, Any] = match.groupdict()
            entries.append(Entry(path, **fields))
        else:
            unmatched.append(path)

    if unmatched and not entries:
        raise MindstateError(
            f"No file in {root} is named like {pattern}; it holds {listing(unmatched, 4)}.\n"
            "Check data.root and the dataset's name or data.pattern."
        )
    if unmatched:
        warn(f"Not named like {pattern}, and so not used: {listing(unmatched)}.")
    return entries


def _regular_expression(pattern: str) -> str:
    """Translate a pattern into an expression that matches the end of a path, with a named group for each field."""
    pieces = re.split(r"\{(\w*)\}", pattern.replace("\\", "/"))  # plain text and fields' names alternate
    expression = ""
    for position, piece in enumerate(pieces):
        is_plain_text = position % 2 == 0
        if is_plain_text:
            expression += re.escape(piece).replace(r"\*", "[^/]*")
        elif piece not in _FIELDS:
            raise MindstateError(f"data.pattern has the field {{{piece}}}.\nKnown fields: {', '.join(_FIELDS)}.")
        elif f"<{piece}>" in expression:
            expression += f"(?P={piece})"  # the same text as the first time
        else:
            expression += f"(?P<{piece}>[^/]+?)"
    if "<subject>" not in expression:
        raise MindstateError(f"data.pattern={pattern} names no {{subject}}.\nAn example: {{subject}}_{{label}}.csv")
    return f"(?:^|/){expression}$"


def translate_label(entry: Entry, labels: dict[str, str]) -> str:
    """Look up the label for a publisher's code, which `entry.label` took from the file's name, in any letter case."""
    for code, label in labels.items():
        if code.lower() == entry.label.lower():
            return label
    raise MindstateError(f"{entry.path} is named for none of {listing(labels)}.\nMove it away, or use data=custom.")
