"""Split a line into cells, and take text, numbers and samples from columns, naming the line of any bad cell."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mindstate.errors import MindstateError
from mindstate.io.text._numerals import to_numbers

if TYPE_CHECKING:
    from mindstate.io.text._table import Table

_PADDING = ' \t"\u00a0'
# How programs write a missing or infinite number, beside nan and inf.
_MISSING = r"(?i)^(n/?a|n\.a\.|null|none|missing|-+|\?|\.|[-+]?∞|#[\w/]+[!?]?|-?1\.#\w+|-?nan(\(\w*\))?)$"
_MAX_QUOTED_CHARACTERS = 40  # of a bad cell, in a message


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells, by the rules of CSV. A line that cannot be read gives none."""
    try:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]


def is_missing(text: str) -> bool:
    """Tell whether a cell's text stands for a missing value, as "n/a" does."""
    return bool(re.match(_MISSING, text))


@dataclass
class Cells:
    """Some columns of a table, or of a block of its rows."""

    table: "Table"
    frame: pl.DataFrame  # each column is named by its position in the table
    first_row: int = 0  # row i of the frame stands on line `table.first_line + first_row + i` of the file

    def filled(self, column: int) -> dict[int, str]:
        """Give the trimmed text of a column's filled cells, by row. Where they are few, this is faster than `text`."""
        cells = self.frame[str(column)]
        if cells.null_count() == len(cells):
            return {}
        rows = np.flatnonzero(cells.is_not_null().to_numpy()).tolist()
        texts = [str(cell).strip(_PADDING) for cell in cells.drop_nulls().to_list()]
        return {row: text for row, text in zip(rows, texts, strict=True) if text}

    def text(self, column: int) -> pl.Series:
        """Return a column as text, without the spaces and quotes around each cell. An empty cell is null."""
        cells = self.frame[str(column)].cast(pl.String)
        if cells.null_count() == len(cells):
            return cells
        cells = cells.str.strip_chars(_PADDING)
        return cells.set(cells == "", None)

    def values(self, column: int) -> pl.Series:
        """Return a column as `text` does, but with null also for words such as n/a and for a repeated header."""
        cells = self.text(column)
        if cells.null_count() == len(cells):
            return cells
        has_no_value = cells.str.contains(_MISSING) | (cells == self.table.title(column))
        return cells.set(has_no_value.fill_null(False), None)

    def numbers(self, column: int, strict: bool | np.ndarray = True) -> np.ndarray:
        """Return a column as numbers, with NaN where a value is missing.

        Other text is an error where `strict`, one flag or a mask of the rows, is set. Elsewhere it becomes NaN.
        """
        cells = self.frame[str(column)]
        if cells.dtype != pl.String:
            return cells.to_numpy()
        text = self.values(column)
        numbers = to_numbers(text)
        is_bad = (numbers.is_null() & text.is_not_null()).to_numpy()
        bad_rows = np.flatnonzero(is_bad & strict)
        if len(bad_rows):
            raise self.bad_cell(bad_rows[0], column, "is not a number")
        return numbers.to_numpy()

    def bad_cell(self, row: int, column: int, cause: str) -> MindstateError:
        """Build the error that names a cell's line, column and content. `cause` ends it, such as "is not a time"."""
        line_number = self.table.first_line + self.first_row + row
        title = self.table.title(column)
        value = self.frame[str(column)][int(row)]
        content = "an empty cell" if value is None else repr(str(value)[:_MAX_QUOTED_CHARACTERS])
        return MindstateError(
            f"{self.table.name}, line {line_number}, column {title.removeprefix('column ')}: {content} {cause}.\n"
            "Correct the cell or delete the line, or export the recording again."
        )

    def samples(self, columns: Sequence[int], skip: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Give the signal in `columns`, as (n_chans, n_times) in the file's unit, and the row of each sample.

        Rows without any value, and those in the mask `skip`, are left out. A value missing beside others is NaN.
        """
        may_be_sample = True if skip is None else ~skip
        values = np.stack([self.numbers(column, strict=may_be_sample) for column in columns])
        is_sample = ~np.isnan(values).all(axis=0) & may_be_sample
        rows = np.flatnonzero(is_sample)
        return values.take(rows, axis=1), rows
