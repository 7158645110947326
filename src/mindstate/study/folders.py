"""Find recordings in a folder, and read what their names say."""

import os
import re
from pathlib import Path

from mindstate.errors import MindstateError, listing, warn
from mindstate.study.source import Entry

_SUFFIXES = (".csv", ".tsv", ".txt", ".zip", ".gz", ".edf", ".bdf", ".vhdr", ".set", ".fif", ".xdf", ".xdfz", ".mat")
_NOT_RECORDINGS = ("recordings.", "readme", "license", "licence", "simulated.txt", "sha256sums", "subject-info")
_FIELDS = ("subject", "label", "session", "task", "trial")


def recordings_in(root: Path) -> list[str]:
    """Paths from `root` of all files that may be recordings. Hidden folders and runs are passed over."""
    found, seen = [], set()
    for folder, folders, files in os.walk(root, followlinks=True):
        real = os.path.realpath(folder)
        if real in seen or {"config.yaml", "identity.json"} <= set(files):
            folders.clear()
            continue
        seen.add(real)
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        names = [
            n for n in files if n.lower().endswith(_SUFFIXES) and not n.lower().startswith((".", *_NOT_RECORDINGS))
        ]
        found += [Path(folder, name).relative_to(root).as_posix() for name in names]
    return sorted(found)


def by_pattern(root: Path, pattern: str) -> list[Entry]:
    """Entries from paths such as `{subject}/{label}_*.csv`. The pattern is matched at the end of the path."""
    expression = ""
    for i, piece in enumerate(re.split(r"\{(\w*)\}", pattern.replace("\\", "/"))):
        if i % 2 == 0:
            expression += re.escape(piece).replace(r"\*", "[^/]*")
        elif piece in _FIELDS:
            expression += f"(?P={piece})" if f"<{piece}>" in expression else f"(?P<{piece}>[^/]+?)"
        else:
            raise MindstateError(f"data.pattern has the field {{{piece}}}.\nKnown fields: {', '.join(_FIELDS)}.")
    if "<subject>" not in expression:
        raise MindstateError(f"data.pattern={pattern} names no {{subject}}.\nAn example: {{subject}}_{{label}}.csv")
    matches = {name: re.search(f"(?:^|/){expression}$", name, re.IGNORECASE) for name in recordings_in(root)}
    others = [name for name, match in matches.items() if not match]
    if others and any(matches.values()):
        warn(f"Not named like {pattern}, and so not used: {listing(others)}.")
    elif others:
        raise MindstateError(
            f"No file in {root} is named like {pattern}; it holds {listing(others, 4)}.\n"
            "Check data.root and the dataset's name or data.pattern."
        )
    return [Entry(name, **match.groupdict()) for name, match in matches.items() if match]


def translate_label(entry: Entry, labels: dict[str, str]) -> str:
    """The label that a publisher's code in the file name stands for."""
    for code, label in labels.items():
        if code.lower() == entry.label.lower():
            return label
    raise MindstateError(f"{entry.path} is named for none of {listing(labels)}.\nMove it away, or use data=custom.")


# Names of release 0.1.
translated = translate_label
