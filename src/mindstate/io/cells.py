"""Take text, numbers and samples from the columns of a table, naming the line of any bad cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from mindstate.errors import MindstateError
from mindstate.io.numerals import to_numbers

if TYPE_CHECKING:
    from mindstate.io.table import Table

_PADDING = ' \t"\u00a0'
_MAX_SAMPLE_VALUE = 1e30  # no voltage comes near this, in any unit
_MAX_QUOTED_CHARACTERS = 40  # of a bad cell, in a message


@dataclass
class Cells:
    """The columns that `Table.read` has read.

    Attributes
    ----------
    table : Table
        The table from which they come.
    frame : polars.DataFrame
        The cells, with each column named by its position in the table. Row `i` stands on line
        `table.first_line + i` of the file.
    """

    table: "Table"
    frame: pl.DataFrame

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

    def numbers(self, column: int, strict: bool = True) -> np.ndarray:
        """Return a column as numbers.

        Parameters
        ----------
        column : int
            The column's position in the table.
        strict : bool, default True
            Whether a cell that is not a number is an error. Otherwise it becomes NaN.

        Returns
        -------
        ndarray, shape (n_rows,)
            The numbers, with NaN where the cell is empty or says NaN.

        Raises
        ------
        MindstateError
            If `strict` is set and a cell is not a number.
        """
        cells = self.frame[str(column)]
        if cells.dtype != pl.String:
            return cells.to_numpy()
        text = self.text(column)
        numbers = to_numbers(text)
        bad_rows = (numbers.is_null() & text.is_not_null()).arg_true()
        if strict and len(bad_rows):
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
        header = self.table.header
        line_number = self.table.first_line + row
        title = header[column] if column < len(header) else column + 1
        value = self.frame[str(column)][int(row)]
        content = "an empty cell" if value is None else repr(str(value)[:_MAX_QUOTED_CHARACTERS])
        return MindstateError(
            f"{self.table.name}, line {line_number}, column {title}: {content} {cause}.\n"
            "Correct the cell or delete the line, or export the recording again."
        )

    def samples(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Gather the signal from the columns of the electrodes, leaving out the rows without any value.

        Parameters
        ----------
        columns : sequence of int
            The position of each electrode's column in the table.

        Returns
        -------
        values : ndarray, shape (n_chans, n_times)
            The signal, in the file's unit.
        rows : ndarray of int, shape (n_times,)
            The row of each sample.

        Raises
        ------
        MindstateError
            If no row has a value, or a row has a value that is bad or missing beside others.
        """
        channels = [self.numbers(column) for column in columns]
        is_empty_row = np.all([np.isnan(channel) for channel in channels], axis=0)
        rows = np.flatnonzero(~is_empty_row)
        if not rows.size:
            raise MindstateError(
                f"{self.table.name} is empty: it holds a header but no samples.\n"
                "Check that the headset is connected and streaming, and record again."
            )

        values = np.empty((len(channels), len(rows)))
        for position, channel in enumerate(channels):
            channel.take(rows, out=values[position], mode="clip")  # any other mode makes a copy first
        is_bad = ~(np.abs(values) < _MAX_SAMPLE_VALUE)  # written so that NaN is bad too
        if is_bad.any():
            sample, position = np.argwhere(is_bad.T)[0]
            raise self.bad_cell(rows[sample], columns[position], "is not a sample value")
        return values, rows
