"""What the commands print."""

import argparse
import sys
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from mindstate.errors import MindstateWarning

_COLUMNS = {"balanced_accuracy": "balanced", "accuracy": "accuracy", "precision": "precision", "recall": "recall"}
_COLUMNS |= {"specificity": "specificity", "f1": "F1", "g_measure": "G", "auc": "AUC"}
_MOST_SUBJECTS = 20


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sfreq", type=float, metavar="HZ", help="the rate of files that state none")
    parser.add_argument("--unit", choices=["V", "mV", "uV", "nV"], help="in place of the unit that the files state")


def printable(text: str) -> str:
    """Names from files cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def paragraph(text: str) -> str:
    lines = printable(text).splitlines()
    return "\n".join(textwrap.fill(line, 110, break_long_words=False, break_on_hyphens=False) for line in lines)


def print_warnings(messages: Iterable[object]) -> None:
    for message in messages:
        print(paragraph(f"Warning: {message}"), file=sys.stderr)


@contextmanager
def own_warnings_only() -> Iterator[None]:
    """Print our warnings as they arise, and keep those of libraries off the screen."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", MindstateWarning)
        warnings.showwarning = lambda text, kind, *_, **__: print_warnings([text] if kind is MindstateWarning else [])
        yield


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Text aligned left, numbers right."""
    body = [list(row) for row in rows]
    left = [any(isinstance(row[i], str) for row in body) for i in range(len(header))]
    lines = [[_cell(value) for value in row] for row in [list(header), *body]]
    widths = [max(len(line[i]) for line in lines) for i in range(len(header))]
    return "\n".join(
        "  ".join(c.ljust(w) if text else c.rjust(w) for c, w, text in zip(line, widths, left, strict=True)).rstrip()
        for line in lines
    )


def _cell(value: Any) -> str:
    return (
        "" if value is None or value != value else f"{value:.3f}" if isinstance(value, float) else printable(str(value))
    )


def print_cleaning(windows: dict[str, int], dropped: dict[str, dict[str, int]]) -> None:
    rows = [["cut", *windows.values()], *([f"dropped: {rule}", *counts.values()] for rule, counts in dropped.items())]
    print(table(["windows", *windows], rows), end="\n\n")


def print_results(results: dict[str, Any]) -> None:
    from mindstate.results.summary import caveats, headline, tags

    print()
    print_cleaning(**results["cleaning"])
    rows = list(results["subjects"].items()) if 1 < len(results["subjects"]) <= _MOST_SUBJECTS else []
    rows += [("subject mean", results["subject_mean"]), ("pooled", results["metrics"]), ("chance", results["chance"])]
    cells = [[name, *(scores.get(key) for key in _COLUMNS)] for name, scores in rows]
    print(table([", ".join(tags(results)) or "subject", *_COLUMNS.values()], cells), end="\n\n")
    print(paragraph("\n".join([headline(results), *caveats(results)])))
