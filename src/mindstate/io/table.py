"""Delimited text: find the header, then read chosen columns, naming the line of any bad cell."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from mindstate.errors import MindstateError, warn
from mindstate.io import limits

DELIMITERS = (",", ";", "\t", "|", " ")
_HEAD_BYTES = 1 << 20
_HEAD_LINES = 200


def column_key(name: str) -> str:
    """A column name without regard to letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name).lower()


def split(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except (csv.Error, StopIteration):
        return []


def head_lines(data: bytes) -> list[bytes]:
    return data[:_HEAD_BYTES].split(b"\n", _HEAD_LINES)[:_HEAD_LINES]


@dataclass
class Table:
    """A table whose rows begin at line `first_line` (counted from 1) of `data`, which is UTF-8."""

    name: str
    data: bytes
    delimiter: str
    header: list[str]
    first_line: int
    ragged: bool = False  # rows differ in length by design

    @classmethod
    def find(cls, name: str, data: bytes, is_header: Callable[[list[str]], bool]) -> "Table | None":
        """The table under the first line that passes `is_header`; whatever stands above is a title."""
        lines = [line.decode(errors="replace") for line in head_lines(data)]
        # Spaces and single columns come last: a title can look like either.
        for delimiters, fewest in ((DELIMITERS[:-1], 2), (" ", 2), (";", 1)):
            for number, line in enumerate(lines):
                options = [(split(line, d), d) for d in delimiters if fewest == 1 or d in line]
                cells, delimiter = max(options, key=lambda option: len(option[0]), default=([], ""))
                if len(cells) > limits.MAX_COLUMNS:
                    raise MindstateError(
                        f"{name} has {len(cells):,} columns, past the limit of {limits.MAX_COLUMNS:,}.\n"
                        "Save it with one row a sample and one column an electrode."
                    )
                if len(cells) >= fewest and is_header(cells):
                    return cls(name, data, delimiter, cells, number + 2)
        return None

    @property
    def preamble(self) -> str:
        return b"\n".join(head_lines(self.data)[: self.first_line - 1]).decode(errors="replace")

    def column(self, *names: str) -> int | None:
        """Position of the first of `names` that the header holds."""
        keys = [column_key(cell) for cell in self.header]
        return next((keys.index(column_key(name)) for name in names if column_key(name) in keys), None)

    def read(self, numbers: Sequence[int], texts: Sequence[int] = (), spare: bool = False) -> "Cells":
        """Read columns by position. With `spare`, rows may hold one more cell than the header."""
        beyond = len(self.header) + spare
        frame = self._parse({**dict.fromkeys([*texts, beyond], pl.String), **dict.fromkeys(numbers, pl.Float64)})
        if not self.ragged and self._last_row_is_short and frame.height:
            last = self.first_line + frame.height - 1
            warn(f"{self.name}: the last row (line {last}) is cut short and was dropped.")
            frame = frame.head(-1)
        cells = Cells(self, frame)
        surplus = np.flatnonzero(cells.text(beyond).is_not_null().to_numpy())
        if surplus.size:
            raise MindstateError(
                f"{self.name}, line {self.first_line + surplus[0]}: the row has more cells than the header.\n"
                "Repair or delete that line. Decimal commas need semicolons or tabs between cells."
            )
        return cells

    def _parse(self, kinds: dict[int, type[pl.DataType]]) -> pl.DataFrame:
        data = self.data[: self._end] if self._end < len(self.data) - 1 else self.data
        if self.delimiter == " ":
            data = re.sub(rb"(?m)^ +| +$", b"", re.sub(rb" +", b" ", data))
        if not any(line.strip() for line in head_lines(data)[self.first_line - 1 :]):
            return pl.DataFrame(schema={str(i): kind for i, kind in kinds.items()})
        problem = ""
        # Numbers in any but the plainest spelling fail the first pass, and are converted from text later.
        for plain, quote in ((True, '"'), (False, '"'), (False, None)):
            schema = {str(i): kinds.get(i, pl.String) if plain else pl.String for i in range(max(kinds) + 1)}
            try:
                rows = pl.scan_csv(
                    data,
                    has_header=False,
                    skip_lines=self.first_line - 1,
                    separator=self.delimiter,
                    quote_char=quote,
                    schema=schema,
                    missing_columns="insert",
                    extra_columns="ignore",
                    truncate_ragged_lines=True,
                )
                return rows.select(str(i) for i in kinds).collect()
            except pl.exceptions.PolarsError as error:
                problem = str(error).splitlines()[0]
        raise MindstateError(f"{self.name} is not a readable table ({problem}).\nExport the recording again.")

    @cached_property
    def _end(self) -> int:
        """Where the last row that holds anything ends."""
        end = len(self.data)
        while end and self.data[end - 1] in b"\n \t,;":
            end -= 1
        line_end = self.data.find(b"\n", end)
        return len(self.data) if line_end < 0 else line_end

    def _last_lines(self) -> Iterator[str]:
        start = max(0, self._end - _HEAD_BYTES // 4)
        lines = self.data[start : self._end].split(b"\n")[1 if start else self.first_line - 1 :]
        return (line.decode(errors="replace") for line in lines[-_HEAD_LINES:] if line.strip())

    @property
    def _last_row_is_short(self) -> bool:
        widths = [len(split(line, self.delimiter)) for line in self._last_lines()]
        return len(widths) > 1 and widths[-1] < min(np.quantile(widths[:-1], 0.25), len(self.header))


@dataclass
class Cells:
    """Columns read from a table. Row `i` stands on line `table.first_line + i`."""

    table: Table
    frame: pl.DataFrame

    def text(self, column: int) -> pl.Series:
        """Trimmed text; null where the cell is empty."""
        cells = self.frame[str(column)].cast(pl.String)
        if cells.null_count() == len(cells):
            return cells
        cells = cells.str.strip_chars(' \t"\u00a0')
        return cells.set(cells == "", None)

    def numbers(self, column: int, strict: bool = True) -> np.ndarray:
        """Numbers; NaN where the cell is empty or says so. Without `strict`, also where it is bad."""
        cells = self.frame[str(column)]
        if cells.dtype == pl.String:
            cells = self.text(column)
            values = to_numbers(cells)
            bad = (values.is_null() & cells.is_not_null()).arg_true()
            if strict and len(bad):
                raise self.bad_cell(bad[0], column, "is not a number")
            cells = values
        return cells.to_numpy()

    def bad_cell(self, row: int, column: int, cause: str) -> MindstateError:
        header = self.table.header
        value = self.frame[str(column)][int(row)]
        return MindstateError(
            f"{self.table.name}, line {self.table.first_line + row}, column "
            f"{header[column] if column < len(header) else column + 1}: "
            f"{'an empty cell' if value is None else repr(str(value)[:40])} {cause}.\n"
            "Correct the cell or delete the line, or export the recording again."
        )

    def samples(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Return the values (n_columns, n_samples), and their rows. Rows without any value are left out."""
        numbers = [self.numbers(column) for column in columns]
        rows = np.flatnonzero(~np.all([np.isnan(own) for own in numbers], axis=0))
        if not rows.size:
            raise MindstateError(
                f"{self.table.name} is empty: it holds a header but no samples.\n"
                "Check that the headset is connected and streaming, and record again."
            )
        values = np.empty((len(numbers), len(rows)))
        for own, kept in zip(numbers, values, strict=True):
            own.take(rows, out=kept, mode="clip")  # any other mode makes a copy first
        bad = ~(np.abs(values) < 1e30)
        if bad.any():
            row, column = np.argwhere(bad.T)[0]
            raise self.bad_cell(rows[row], columns[column], "is not a sample value")
        return values, rows


def to_numbers(cells: pl.Series) -> pl.Series:
    """Numbers from text, with a decimal point or comma and any grouping of thousands."""
    cells = cells.str.replace_all("[\u00a0\u202f'’]", "").str.replace("−", "-", literal=True)
    cells = cells.str.replace_all(r"(\d) (\d{3})", "${1}${2}")
    # A comma is the decimal mark unless the column has points that cannot be grouping marks.
    points = cells.str.contains(r"\.\d*$") & ~cells.str.contains(r"^[-+]?[1-9]\d{0,2}(\.\d{3})+$")
    if cells.str.contains(",", literal=True).any():
        if points.any():
            grouped = cells.str.contains(r"^[-+]?\d{1,3}(,\d{3})+(\.\d*)?$")
            cells = cells.str.replace_all(",", "", literal=True).zip_with(grouped.fill_null(False), cells)
        else:
            cells = cells.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True)
    return cells.cast(pl.Float64, strict=False)


# Names of release 0.1.
key = column_key
