"""Draft a manifest from the names of a folder's files."""

import re
from pathlib import Path, PurePosixPath

import pandas as pd

from mindstate.errors import MindstateError
from mindstate.spreadsheet import write_spreadsheet
from mindstate.study.folders import recordings_in
from mindstate.study.manifest import NAME, find_manifest

_SUBJECT = re.compile(r"(?i)(?<![a-z0-9])((subject|participant|person)[-_ ]?[a-z0-9]+|(subj|sub|sbj|pp|s|p)[-_]?\d+)")
_LEADING_NUMBER = re.compile(r"(?<![^/])\d{1,3}(?=[-_ /]+[^\W\d])")
_SESSION = re.compile(r"(?i)(?<![a-z0-9])(session|sess|ses|day|visit)[-_ ]?\d+")
_NO_LABELS = {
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
    """What a path suggests. A cell that it leaves open stays empty."""
    rest, found = str(PurePosixPath(path).with_suffix("")), {"path": path}
    for column, pattern in (("session", _SESSION), ("subject", _SUBJECT)):
        match = pattern.search(rest)
        found[column], rest = (match[0], rest.replace(match[0], "/")) if match else ("", rest)
    if not found["subject"] and (number := _LEADING_NUMBER.search(rest)):
        found["subject"] = number[0]
    words = [word for word in re.split(r"[\W_]+", rest) if word.isalpha() and word.lower() not in _NO_LABELS]
    if not found["subject"] and len(words) > 1:
        found["subject"] = words.pop(0)
    return found | {"label": words[0] if words else ""}


def draft(root: Path) -> pd.DataFrame:
    paths = recordings_in(root)
    if not paths:
        raise MindstateError(f"{root} holds no recordings.\nName the folder that holds them.")
    return pd.DataFrame(map(guess, paths))[["path", "subject", "label", "session"]]


def write_draft(root: Path) -> Path:
    if existing := find_manifest(root):
        raise MindstateError(f"{existing} exists already, and was left as it is.\nRename it to get a new draft.")
    write_spreadsheet(root / NAME, draft(root))
    return root / NAME
