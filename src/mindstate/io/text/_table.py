"""Find the header of a table in delimited text, and read chosen columns a block of rows at a time."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.text._cells import Cells
from mindstate.io.text._decoding import Text

DELIMITERS = (",", ";", "\t", "|", " ")

# How much of a file's start is searched for the header, and how much of its end shows the width of a row.
_HEAD_BYTES = 2**20
_HEAD_LINES = 200
_TAIL_BYTES = 2**18
_TAIL_LINES = 200
_BLANK_ROW_BYTES = b"\n \t,;"
_LETTER = re.compile(r"[^\W\d_]")
# A cell in a row of units: a dash, anything in brackets, or a short word such as uV, ms or deg/s.
_UNIT_CELL = re.compile(r"-*|[(\[].*[)\]]|[^\d/]\D{0,11}\d?")


def column_key(name: str) -> str:
    """Reduce a title to its letters and digits in lower case, so that `RAW_TP9` becomes `rawtp9`."""
    return re.sub(r"[\W_]+", "", name).lower()


def split(line: str, delimiter: str) -> list[str]:
    """Split one line into trimmed cells, by the rules of CSV. A line that cannot be read gives none."""
    try:
        reader = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
        cells = next(reader)
    except (csv.Error, StopIteration):
        return []
    return [cell.strip() for cell in cells]


def head_lines(data: bytes) -> list[bytes]:
    """Return the lines among which a header is looked for: at most 200 from the first MiB, without their ends."""
    lines = data[:_HEAD_BYTES].split(b"\n", _HEAD_LINES)
    return lines[:_HEAD_LINES]


@dataclass
class Table:
    """A table in a text file, whose header is known and whose rows are yet to be read."""

    name: str  # the file's, for messages
    data: Text | bytes  # the file, or its whole text as UTF-8
    delimiter: str
    header: list[str]
    first_line: int  # on which the rows begin, counted from 1
    ragged: bool = False  # the rows differ in length by design, so a short last row is no sign of damage

    @classmethod
    def find(cls, name: str, data: Text | bytes, is_header: Callable[[list[str]], bool]) -> "Table | None":
        """Find the table under the first line near the start whose cells pass `is_header`."""
        lines = first_lines(data)
        # Spaces and single columns come last, because a line of prose can look like either. A single column is
        # read with semicolons, which leaves its decimal commas whole.
        punctuation = [delimiter for delimiter in DELIMITERS if delimiter != " "]
        searches = ((punctuation, 2), ([" "], 2), ([";"], 1))
        for delimiters, min_cells in searches:
            for line_number, line in enumerate(lines, start=1):
                if not _LETTER.search(line):  # no header, and most lines are such
                    continue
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
        return "\n".join(first_lines(self.data)[: self.first_line - 1])

    @cached_property
    def first_rows(self) -> list[list[str]]:
        """The cells of the first rows that are not blank."""
        rows = [split(line.strip(" "), self.delimiter) for line in first_lines(self.data)[self.first_line - 1 :]]
        return [cells for cells in rows if any(cells)]

    def title(self, column: int) -> str:
        """Give a column's title or, if it has none, "column N", counted from 1."""
        title = self.header[column] if column < len(self.header) else ""
        return title or f"column {column + 1}"

    def without_units(self) -> tuple["Table", dict[int, str]]:
        """Take away a row of units under the header, if there is one, and give its text by column."""
        lines = first_lines(self.data)[self.first_line - 1 :]
        cells = split(lines[0].strip(" "), self.delimiter) if lines else []
        is_units = any(cells) and all(_UNIT_CELL.fullmatch(cell) for cell in cells)
        if not is_units or all(cell.lower() in ("", "nan", "n/a", "na", "inf") for cell in cells):
            return self, {}
        units = {column: cell for column, cell in enumerate(cells) if cell}
        return replace(self, first_line=self.first_line + 1), units

    def estimate_rows(self) -> float:
        """Estimate the number of rows from the size of the file and the length of its first lines."""
        text = _as_text(self.name, self.data)
        return text.n_bytes * text.head.count(b"\n") / max(1, len(text.head))

    def column(self, *names: str) -> int | None:
        """Find the first of `names` that the header has, without regard to letter case, spaces and punctuation."""
        keys = [column_key(title) for title in self.header]
        for name in names:
            if column_key(name) in keys:
                return keys.index(column_key(name))
        return None

    def columns(self, names: Sequence[str]) -> list[int]:
        """Find the column of each title, in the order of `names`. Titles that the header lacks are left out."""
        positions = [self.column(name) for name in names]
        return [position for position in positions if position is not None]

    def blocks(self, numbers: Sequence[int], texts: Sequence[int] = (), spare: bool = False) -> Iterator[Cells]:
        """Read some columns as numbers and some as text, in one or more blocks of some thousands of rows.

        With `spare`, a row may hold one more cell than the header. A last row that is cut short is dropped.
        """
        # One column past the last is read too. Anything in it shows that a row is too long.
        surplus_column = len(self.header) + 1 if spare else len(self.header)
        dtypes: dict[int, type[pl.DataType]] = dict.fromkeys(numbers, pl.Float64)
        dtypes.update(dict.fromkeys([*texts, surplus_column], pl.String))

        first_row = 0
        for lines, is_last, frame in self._parsed_blocks(dtypes):
            if is_last and not self.ragged and frame.height and self._is_last_row_short(lines):
                last_line = self.first_line + first_row + frame.height - 1
                warn(f"{self.name}: the last row (line {last_line}) is cut short and was dropped.")
                frame = frame.head(-1)

            cells = Cells(self, frame, first_row)
            long_rows = list(cells.filled(surplus_column))
            if long_rows:
                raise MindstateError(
                    f"{self.name}, line {self.first_line + first_row + long_rows[0]}: the row has more cells than "
                    "the header.\nRepair or delete that line. Decimal commas need semicolons or tabs between cells."
                )
            yield cells
            first_row += frame.height

    def read(self, numbers: Sequence[int], texts: Sequence[int] = (), spare: bool = False) -> Cells:
        """Read columns as `blocks` does, but all rows at once, which suits only a small table."""
        frames = [cells.frame for cells in self.blocks(numbers, texts, spare)]
        return Cells(self, pl.concat(frames, how="vertical_relaxed"))

    def _parsed_blocks(self, dtypes: dict[int, type[pl.DataType]]) -> Iterator[tuple[bytes, bool, pl.DataFrame]]:
        """Parse each block on a second thread, while the caller works on the one before."""
        with ThreadPoolExecutor(max_workers=1) as thread:
            waiting = None
            for lines, is_last in self._blocks_of_lines():
                parsing = thread.submit(self._parse, lines, dtypes)
                if waiting is not None:
                    yield b"", False, waiting.result()  # only the last block's lines are looked at again
                waiting = parsing
                if is_last:
                    yield lines, True, parsing.result()

    def _blocks_of_lines(self) -> Iterator[tuple[bytes, bool]]:
        """Give the rows in blocks, and whether each is the last. That one is large enough to judge its last row."""
        blocks = _as_text(self.name, self.data).blocks()
        *preamble, current = next(blocks, b"").split(b"\n", self.first_line - 1)
        if len(preamble) < self.first_line - 1:  # the file ends within its header
            current = b""
        for following in blocks:
            if len(following) < _TAIL_BYTES:
                current += following
            else:
                yield current, False
                current = following
        yield _without_blank_end(current), True

    def _parse(self, lines: bytes, dtypes: dict[int, type[pl.DataType]]) -> pl.DataFrame:
        """Parse the columns of `dtypes`, in the fastest way that succeeds."""
        if not lines or lines.isspace():
            return pl.DataFrame(schema={str(column): dtype for column, dtype in dtypes.items()})
        if self.delimiter == " ":  # drop the spaces that only align columns
            lines = re.sub(rb" +", b" ", lines)
            lines = re.sub(rb"(?m)^ +| +$", b"", lines)

        all_columns = range(max(dtypes) + 1)
        typed_schema = {str(column): dtypes.get(column, pl.String) for column in all_columns}
        text_schema = {str(column): pl.String for column in all_columns}
        # Numbers in any but the plainest spelling fail the first attempt, and are converted from text later.
        # A stray quotation mark fails the second too. Without quotes to look for, parsing is faster.
        quote = '"' if b'"' in lines else None
        attempts = ((typed_schema, quote), (text_schema, quote), (text_schema, None))
        problem = ""
        for schema, quote_char in attempts:
            try:
                rows = pl.scan_csv(
                    lines,
                    has_header=False,
                    separator=self.delimiter,
                    quote_char=quote_char,
                    schema=schema,
                    missing_columns="insert",
                    extra_columns="ignore",
                    truncate_ragged_lines=True,
                )
                return rows.select(str(column) for column in dtypes).collect()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
                problem = str(error).partition("\n")[0]
        raise MindstateError(f"{self.name} is not a readable table ({problem}).\nExport the recording again.")

    def _is_last_row_short(self, lines: bytes) -> bool:
        """Tell whether the last row has fewer cells than the header, and than most rows before it."""
        last_rows = lines[-_TAIL_BYTES:].decode(errors="replace").split("\n")[-_TAIL_LINES:]
        widths = [len(split(row, self.delimiter)) for row in last_rows if row.strip()]
        if len(widths) < 2:
            return False
        *earlier_widths, last_width = widths
        lower_quartile = np.quantile(earlier_widths, 0.25)
        return last_width < min(lower_quartile, len(self.header))


def find_table(text: Text, is_header: Callable[[list[str]], bool]) -> Table | None:
    """Find the table under the first line near the start of a file whose cells pass `is_header`."""
    return Table.find(text.name, text, is_header)


def _as_text(name: str, data: Text | bytes) -> Text:
    return data if isinstance(data, Text) else Text(name, data)


def first_lines(data: Text | bytes) -> list[str]:
    """Return `head_lines` as text."""
    head = data.head if isinstance(data, Text) else data
    return [line.decode(errors="replace") for line in head_lines(head)]


def _without_blank_end(lines: bytes) -> bytes:
    """Cut off the rows at the end that hold nothing but delimiters."""
    content_end = len(lines.rstrip(_BLANK_ROW_BYTES))
    line_end = lines.find(b"\n", content_end)
    return lines if line_end < 0 else lines[:line_end]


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
