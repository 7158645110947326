"""Tables that people open in a spreadsheet."""

from pathlib import Path

import pandas as pd

from mindstate.storage import write_text


def as_text(cell: object) -> object:
    """Keep a spreadsheet from running a cell as a formula.

    Parameters
    ----------
    cell : object
        Any value.

    Returns
    -------
    object
        The value, with an apostrophe in front if it is text that begins like a formula.
    """
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def write_spreadsheet(path: Path, table: pd.DataFrame) -> None:
    """Write a CSV file for people: UTF-8 that Excel recognises, in which users' text stays text.

    Parameters
    ----------
    path : Path
        The file.
    table : DataFrame
        Its content. The index is left out.
    """
    safe = table.map(as_text).rename(columns=as_text)
    write_text(path, safe.to_csv(index=False, lineterminator="\n"), "utf-8-sig")
