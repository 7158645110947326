"""Take text, numbers and samples from the columns of a table, naming the line of any bad cell."""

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


def is_missing(text: str) -> bool:
    """Tell whether a cell's text stands for a missing value.

    Parameters
    ----------
    text : str
        Such as "n/a".

    Returns
    -------
    bool
    """
    return bool(re.match(_MISSING, text))


@dataclass
class Cells:
    """Some columns of a table, or of a block of its rows.

    Attributes
    ----------
    table : Table
        The table from which they come.
    frame : polars.DataFrame
        The cells, with each column named by its position in the table.
    first_row : int
        The place of the frame's first row in the table. Row `i` stands on line
        `table.first_line + first_row + i` of the file.
    """

    table: "Table"
    frame: pl.DataFrame
    first_row: int = 0

    def filled(self, column: int) -> dict[int, str]:
        """Pick the cells of a column that hold any text. Where they are few, this is far faster than `text`.

        Parameters
        ----------
        column : int
            The column's position.

        Returns
        -------
        dict of int to str
            The trimmed text, by the row's position in this block.
        """
        cells = self.frame[str(column)]
        if cells.null_count() == len(cells):
            return {}
        rows = np.flatnonzero(cells.is_not_null().to_numpy()).tolist()
        texts = [str(cell).strip(_PADDING) for cell in cells.drop_nulls().to_list()]
        return {row: text for row, text in zip(rows, texts, strict=True) if text}

    def text(self, column: int) -> pl.Series:
        """Return a column as text, without the spaces and quotes around each cell.

        Parameters
        ----------
        column : int
            The column's position in the table.

        Returns
        -------
        polars.Series of str
            One entry a row, which is null where the cell is empty.
        """
        cells = self.frame[str(column)].cast(pl.String)
        if cells.null_count() == len(cells):
            return cells
        cells = cells.str.strip_chars(_PADDING)
        return cells.set(cells == "", None)

    def values(self, column: int) -> pl.Series:
        """Return a column as text, like `text`, but with null also for words such as n/a.

        Parameters
        ----------
        column : int
            The column's position in the table.

        Returns
        -------
        polars.Series of str
            One entry a row. A header that is repeated among the rows counts as missing too.
        """
        cells = self.text(column)
        if cells.null_count() == len(cells):
            return cells
        has_no_value = cells.str.contains(_MISSING) | (cells == self.table.title(column))
        return cells.set(has_no_value.fill_null(False), None)

    def numbers(self, column: int, strict: bool | np.ndarray = True) -> np.ndarray:
        """Return a column as numbers.

        Parameters
        ----------
        column : int
            The column's position in the table.
        strict : bool or ndarray of bool, default True
            Whether, or in which rows, a cell that is not a number is an error. Otherwise it becomes NaN.

        Returns
        -------
        ndarray, shape (n_rows,)
            The numbers, with NaN where the cell is empty, or says NaN or n/a.

        Raises
        ------
        MindstateError
            If `strict` is set and a cell is not a number.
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
        """Build the error for a cell, with its line, its column and its content.

        Parameters
        ----------
        row : int
            The cell's row in `frame`.
        column : int
            The position of its column in the table.
        cause : str
            What is wrong, as the end of a sentence, such as "is not a time".

        Returns
        -------
        MindstateError
            The error, for the caller to raise.
        """
        line_number = self.table.first_line + self.first_row + row
        title = self.table.title(column)
        value = self.frame[str(column)][int(row)]
        content = "an empty cell" if value is None else repr(str(value)[:_MAX_QUOTED_CHARACTERS])
        return MindstateError(
            f"{self.table.name}, line {line_number}, column {title.removeprefix('column ')}: {content} {cause}.\n"
            "Correct the cell or delete the line, or export the recording again."
        )

    def samples(self, columns: Sequence[int], skip: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Gather the signal from the columns of the electrodes, leaving out the rows without any value.

        Parameters
        ----------
        columns : sequence of int
            The position of each electrode's column in the table.
        skip : ndarray of bool, shape (n_rows,), optional
            The rows that hold something other than a sample.

        Returns
        -------
        values : ndarray, shape (n_chans, n_times)
            The signal, in the file's unit, with NaN where a value is missing beside others.
        rows : ndarray of int, shape (n_times,)
            The row of each sample.

        Raises
        ------
        MindstateError
            If a cell is neither a number nor a word for a missing one.
        """
        may_be_sample = True if skip is None else ~skip
        values = np.stack([self.numbers(column, strict=may_be_sample) for column in columns])
        is_sample = ~np.isnan(values).all(axis=0) & may_be_sample
        rows = np.flatnonzero(is_sample)
        return values.take(rows, axis=1), rows
