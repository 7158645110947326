"""Read the files that BrainFlow writes for OpenBCI's boards.

They have no header and state no rate. Every cell is a decimal number, and the number of columns tells the board.
"""

from typing import NamedTuple

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.headsets._openbci import board_counter
from mindstate.io.options import ReadOptions, how_to_set
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import (
    find_number_rows,
    first_cells,
    first_numbers,
    holds_clock_time,
    holds_unix_time,
    line_above,
    titled,
)
from mindstate.io.text._table import Table


class _Board(NamedTuple):
    n_chans: int  # they follow the counter, which is column 0
    time: int  # the marker follows it, except in older files
    rates: tuple[float, ...]  # Hz: by radio, then by Wi-Fi


_GANGLION = _Board(4, 13, (200.0, 1600.0))
_CYTON = _Board(8, 22, (250.0, 1000.0))
_CYTON_AND_DAISY = _Board(16, 30, (125.0, 250.0, 1000.0))
_BOARDS = {board.time: board for board in (_GANGLION, _CYTON, _CYTON_AND_DAISY)}
_FEWEST_COLUMNS = 7
_MOST_LAST_COLUMNS = 5  # the time, the marker, and what a user has added


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read a Ganglion, a Cyton or a Cyton with a Daisy, in µV. The channels are EXG0, EXG1 and so on, as in the GUI."""
    table = find_number_rows(text)
    if table is None or line_above(table) or len(table.header) < _FEWEST_COLUMNS:
        return None
    n_columns = len(table.header)
    time_column = next(
        (column for column in range(n_columns)[-_MOST_LAST_COLUMNS:] if holds_unix_time(table, column)), None
    )
    if time_column is None or holds_clock_time(table, time_column - 1):  # the OpenBCI GUI writes both
        return None
    counter_column = int(_has_row_numbers(table, time_column))
    counts = first_numbers(table, counter_column)
    if not len(counts) or (counts % 1).any():
        return None
    board = _BOARDS.get(time_column - counter_column)
    if board is None:
        _refuse_other_board(table, options)
        return None

    ch_names = [f"EXG{number}" for number in range(board.n_chans)]
    others = [f"Other {number}" for number in range(1, board.time - board.n_chans)]
    titles = [*["Row"] * counter_column, "Counter", *ch_names, *others, "Timestamp", "Marker"]
    table = titled(table, titles[:n_columns])
    layout = Layout(
        "BrainFlow",
        dict(enumerate(ch_names, start=counter_column + 1)),
        time=time_column,
        markers=table.columns(["Marker"]),
        counter=counter_column,
        as_counter=board_counter,
        rates=board.rates,
        has_placeholder=True,
    )
    return read_table(table, layout, options)


def _has_row_numbers(table: Table, time_column: int) -> bool:
    """Recognise the column that pandas puts before the others."""
    return time_column - 1 in _BOARDS and bool((np.diff(first_numbers(table, 0)) == 1).all())


def _refuse_other_board(table: Table, options: ReadOptions) -> None:
    """Do not guess which columns of another board are EEG, since its other sensors look much the same."""
    writes_counts_as_decimals = not any(cell.lstrip("-").isdigit() for cell in first_cells(table, 0))
    if writes_counts_as_decimals and not options.channels and not isinstance(options.ch_names, dict):
        raise MindstateError(
            f"{table.name} looks like a BrainFlow file, but its {len(table.header)} columns fit none of OpenBCI's "
            f"boards.\nName the columns of EEG with {how_to_set('channels')}. They are called Ch1, Ch2 and so on, so "
            "BrainFlow's row 1 is Ch2."
        )
