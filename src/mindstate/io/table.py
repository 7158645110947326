"""Find the header of a table in delimited text, and read chosen columns."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.cells import Cells
from mindstate.io.numerals import to_numbers

__all__ = ["DELIMITERS", "Cells", "Table", "column_key", "head_lines", "split", "to_numbers"]

DELIMITERS = (",", ";", "\t", "|", " ")

# How much of a file's start is searched for the header, and how much of its end shows the width of a row.
_HEAD_BYTES = 2**20
_HEAD_LINES = 200
_TAIL_BYTES = 2**18
_TAIL_LINES = 200
_BLANK_ROW_BYTES = b"\n \t,;"


def column_key(name: str) -> str:
    """Spell a column's title without regard to letter case, spaces and punctuation.

    Parameters
    ----------
    name : str
        The title, such as `RAW_TP9`.

    Returns
    -------
    str
        Its letters and digits in lower case, such as `rawtp9`.
    """
    return re.sub(r"[\W_]+", "", name).lower()


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into cells, by the rules of CSV.

    Parameters
    ----------
    line : str
        The line.
    delimiter : str
        The character between cells.

    Returns
    -------
    list of str
        The trimmed cells, or an empty list if the line cannot be read.
    """
    try:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]


def head_lines(data: bytes) -> list[bytes]:
    """Return the lines at the start of a file, among which a header is looked for.

    Parameters
    ----------
    data : bytes
        The file's text, as `read_text` returns it.

    Returns
    -------
    list of bytes
        At most 200 lines from the first MiB, without their line ends.
    """
    lines = data[:_HEAD_BYTES].split(b"\n", _HEAD_LINES)
    return lines[:_HEAD_LINES]


@dataclass
class Table:
    """A table in a text file, whose header is known and whose rows are yet to be read.

    Attributes
    ----------
    name : str
        The file's name, for messages.
    data : bytes
        The whole file, as UTF-8.
    delimiter : str
        The character between cells.
    header : list of str
        The title of each column.
    first_line : int
        The line on which the rows begin, counted from 1.
    ragged : bool
        Whether the rows differ in length by design, so that a short last row is no sign of damage.
    """

    name: str
    data: bytes
    delimiter: str
    header: list[str]
    first_line: int
    ragged: bool = False

    @classmethod
    def find(cls, name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> "Table | None":
        """Find the table under the first line that passes as its header.

        Parameters
        ----------
        name : str
            The file's name, for messages.
        data : bytes
            The file's text, as `read_text` returns it.
        is_header : callable
            Takes the cells of a line, and tells whether they are the header.

        Returns
        -------
        Table or None
            The table, or None if no line near the start passes.

        Raises
        ------
        MindstateError
            If a line has too many cells, as in a table with one column a sample.
        """
        lines = [line.decode(errors="replace") for line in head_lines(data)]
        # Spaces and single columns come last, because a line of prose can look like either. A single column is
        # read with semicolons, which leaves its decimal commas whole.
        punctuation = [delimiter for delimiter in DELIMITERS if delimiter != " "]
        searches = ((punctuation, 2), ([" "], 2), ([";"], 1))
        for delimiters, min_cells in searches:
            for line_number, line in enumerate(lines, start=1):
                candidates = delimiters
                if min_cells > 1:
                    candidates = [delimiter for delimiter in delimiters if delimiter in line]
                cells, delimiter = _split_into_most_cells(line, candidates)
                if len(cells) > limits.MAX_COLUMNS:
                    raise MindstateError(
                        f"{name} has {len(cells):,} columns, past the limit of {limits.MAX_COLUMNS:,}.\n"
                        "Save it with one row a sample and one column an electrode."
                    )
                if len(cells) >= min_cells and is_header(cells):
                    return cls(name, data, delimiter, header=cells, first_line=line_number + 1)
        return None

    @property
    def preamble(self) -> str:
        """The text above the first row, including the header."""
        lines = head_lines(self.data)[: self.first_line - 1]
        return b"\n".join(lines).decode(errors="replace")

    def column(self, *names: str) -> int | None:
        """Find a column by its title, without regard to letter case, spaces and punctuation.

        Parameters
        ----------
        *names : str
            The titles that the column may have, with the preferred one first.

        Returns
        -------
        int or None
            The column's position, or None if the header has none of the titles.
        """
        keys = [column_key(title) for title in self.header]
        for name in names:
            if column_key(name) in keys:
                return keys.index(column_key(name))
        return None

    def columns(self, names: Sequence[str]) -> list[int]:
        """Find several columns by their titles.

        Parameters
        ----------
        names : sequence of str
            One title for each column.

        Returns
        -------
        list of int
            The positions of those that the header has, in the order of `names`.
        """
        positions = [self.column(name) for name in names]
        return [position for position in positions if position is not None]

    def read(self, numbers: Sequence[int], texts: Sequence[int] = (), spare: bool = False) -> Cells:
        """Read columns by their positions.

        Parameters
        ----------
        numbers : sequence of int
            The columns that should hold numbers.
        texts : sequence of int, optional
            The columns to read as text.
        spare : bool, default False
            Whether a row may hold one more cell than the header.

        Returns
        -------
        Cells
            The columns. A last row that is cut short is dropped, with a warning.

        Raises
        ------
        MindstateError
            If the text is not a table, or a row has too many cells.
        """
        # One column past the last is read too. Anything in it shows that a row is too long.
        surplus_column = len(self.header) + 1 if spare else len(self.header)
        dtypes: dict[int, type[pl.DataType]] = dict.fromkeys([*texts, surplus_column], pl.String)
        dtypes.update(dict.fromkeys(numbers, pl.Float64))
        frame = self._parse(dtypes)

        if not self.ragged and self._is_last_row_short() and frame.height:
            last_line = self.first_line + frame.height - 1
            warn(f"{self.name}: the last row (line {last_line}) is cut short and was dropped.")
            frame = frame.head(-1)

        cells = Cells(self, frame)
        is_too_long = cells.text(surplus_column).is_not_null()
        long_rows = np.flatnonzero(is_too_long.to_numpy())
        if long_rows.size:
            raise MindstateError(
                f"{self.name}, line {self.first_line + long_rows[0]}: the row has more cells than the header.\n"
                "Repair or delete that line. Decimal commas need semicolons or tabs between cells."
            )
        return cells

    def _parse(self, dtypes: dict[int, type[pl.DataType]]) -> pl.DataFrame:
        """Parse the columns of `dtypes`, in the fastest way that succeeds."""
        data = self._tidy_data()
        first_rows = head_lines(data)[self.first_line - 1 :]
        if not any(line.strip() for line in first_rows):
            return pl.DataFrame(schema={str(column): dtype for column, dtype in dtypes.items()})

        all_columns = range(max(dtypes) + 1)
        typed_schema = {str(column): dtypes.get(column, pl.String) for column in all_columns}
        text_schema = {str(column): pl.String for column in all_columns}
        # Numbers in any but the plainest spelling fail the first attempt, and are converted from text later.
        # A stray quotation mark fails the second too.
        attempts = ((typed_schema, '"'), (text_schema, '"'), (text_schema, None))
        problem = ""
        for schema, quote_char in attempts:
            try:
                rows = pl.scan_csv(
                    data,
                    has_header=False,
                    skip_lines=self.first_line - 1,
                    separator=self.delimiter,
                    quote_char=quote_char,
                    schema=schema,
                    missing_columns="insert",
                    extra_columns="ignore",
                    truncate_ragged_lines=True,
                )
                return rows.select(str(column) for column in dtypes).collect()
            except pl.exceptions.PolarsError as error:
                problem = str(error).splitlines()[0]
        raise MindstateError(f"{self.name} is not a readable table ({problem}).\nExport the recording again.")

    def _tidy_data(self) -> bytes:
        """Return the text without blank rows at its end, and without the spaces that only align columns."""
        data = self.data
        if self._end_of_rows < len(data) - 1:  # one last line end is not worth a copy of the file
            data = data[: self._end_of_rows]
        if self.delimiter == " ":
            data = re.sub(rb" +", b" ", data)
            data = re.sub(rb"(?m)^ +| +$", b"", data)
        return data

    @cached_property
    def _end_of_rows(self) -> int:
        """The position in `data` at which the last row that holds anything ends."""
        content_end = len(self.data)
        while content_end and self.data[content_end - 1] in _BLANK_ROW_BYTES:
            content_end -= 1
        line_end = self.data.find(b"\n", content_end)
        return len(self.data) if line_end < 0 else line_end

    def _last_rows(self) -> list[str]:
        start = max(0, self._end_of_rows - _TAIL_BYTES)
        lines = self.data[start : self._end_of_rows].split(b"\n")
        # The tail begins with a piece of a line or, in a small file, with the preamble.
        n_skipped = 1 if start > 0 else self.first_line - 1
        rows = lines[n_skipped:]
        return [row.decode(errors="replace") for row in rows[-_TAIL_LINES:] if row.strip()]

    def _is_last_row_short(self) -> bool:
        """Tell whether the last row has fewer cells than the header, and than most rows before it."""
        widths = [len(split(row, self.delimiter)) for row in self._last_rows()]
        if len(widths) < 2:
            return False
        *earlier_widths, last_width = widths
        lower_quartile = np.quantile(earlier_widths, 0.25)
        return last_width < min(lower_quartile, len(self.header))


def _split_into_most_cells(line: str, delimiters: Sequence[str]) -> tuple[list[str], str]:
    """Return the cells under the delimiter that gives the most, and that delimiter."""
    best_cells: list[str] = []
    best_delimiter = ""
    for delimiter in delimiters:
        cells = split(line, delimiter)
        if len(cells) > len(best_cells):
            best_cells = cells
            best_delimiter = delimiter
    return best_cells, best_delimiter


# Names of release 0.1.
key = column_key
