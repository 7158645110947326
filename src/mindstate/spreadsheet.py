"""Tables that people open in a spreadsheet."""

from pathlib import Path

import pandas as pd

from mindstate.storage import write_text


def as_text(cell: object) -> object:
    """Put an apostrophe before text that begins like a formula, so that a spreadsheet does not run it."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def write_spreadsheet(path: Path, table: pd.DataFrame) -> None:
    """Write a table as CSV for people, without its index: UTF-8 that Excel recognises, in which text stays text."""
    write_text(path, _as_csv(table), "utf-8-sig")


def _as_csv(table: pd.DataFrame, header: bool = True) -> str:
    return table.map(as_text).rename(columns=as_text).to_csv(index=False, header=header, lineterminator="\n")
