"""Draft a manifest from the names of a folder's files."""

import re
from pathlib import Path, PurePosixPath

import pandas as pd

from mindstate.errors import MindstateError
from mindstate.spreadsheet import write_spreadsheet
from mindstate.study.folders import recordings_in
from mindstate.study.manifest import NAME, find_manifest

# As in subject_ann, participant3, sub-01 or P7.
_SUBJECT = re.compile(r"(?i)(?<![a-z0-9])((subject|participant|person)[-_ ]?[a-z0-9]+|(subj|sub|sbj|pp|s|p)[-_]?\d+)")
# A short number that begins a name and stands before a word, as in 03_rest.
_LEADING_NUMBER = re.compile(r"(?<![^/])\d{1,3}(?=[-_ /]+[^\W\d])")
# As in ses-1, session2 or day_3.
_SESSION = re.compile(r"(?i)(?<![a-z0-9])(session|sess|ses|day|visit)[-_ ]?\d+")
# Words that name neither a person nor a class.
_FILLER_WORDS = {
    "mindmonitor",
    "musemonitor",
    "data",
    "eeg",
    "raw",
    "recording",
    "record",
    "run",
    "take",
    "task",
    "simulated",
}


def guess(path: str) -> dict[str, str]:
    """Guess a recording's person, class and session from its path.

    The session and the person are looked for in their usual spellings. The first word that is left is the label.
    If no person was found and two words are left, the first is taken for the person.

    Parameters
    ----------
    path : str
        The path from the study's folder, with forward slashes.

    Returns
    -------
    dict of str to str
        A manifest's row: `path`, `session`, `subject` and `label`. A cell that the path leaves open is empty.
    """
    name = str(PurePosixPath(path).with_suffix(""))
    session, name = _take_out(_SESSION, name)
    subject, name = _take_out(_SUBJECT, name)
    if not subject:
        number = _LEADING_NUMBER.search(name)
        if number:
            subject = number[0]

    words = [word for word in re.split(r"[\W_]+", name) if word.isalpha() and word.lower() not in _FILLER_WORDS]
    if not subject and len(words) > 1:
        subject = words.pop(0)
    label = words[0] if words else ""
    return {"path": path, "session": session, "subject": subject, "label": label}


def _take_out(pattern: re.Pattern[str], name: str) -> tuple[str, str]:
    """Give the pattern's first match, if any, and the name with a slash in its place."""
    match = pattern.search(name)
    if match is None:
        return "", name
    return match[0], name.replace(match[0], "/")


def draft(root: Path) -> pd.DataFrame:
    """Guess a manifest's row for every recording in a folder.

    Parameters
    ----------
    root : Path
        The study's folder.

    Returns
    -------
    DataFrame
        The columns `path`, `subject`, `label` and `session`.

    Raises
    ------
    MindstateError
        If the folder holds no recordings.
    """
    paths = recordings_in(root)
    if not paths:
        raise MindstateError(f"{root} holds no recordings.\nName the folder that holds them.")
    rows = [guess(path) for path in paths]
    return pd.DataFrame(rows)[["path", "subject", "label", "session"]]


def write_draft(root: Path) -> Path:
    """Write a drafted manifest into a folder, for the user to correct.

    Parameters
    ----------
    root : Path
        The study's folder.

    Returns
    -------
    Path
        The new `recordings.csv`.

    Raises
    ------
    MindstateError
        If the folder has a manifest already, or holds no recordings.
    """
    existing = find_manifest(root)
    if existing:
        raise MindstateError(f"{existing} exists already, and was left as it is.\nRename it to get a new draft.")
    write_spreadsheet(root / NAME, draft(root))
    return root / NAME
