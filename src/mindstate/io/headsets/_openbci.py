"""Read the text files of the OpenBCI GUI.

Comment lines, which begin with a percent sign, give the rate and mostly the number of channels. Newer files then have
a header row. In older files the samples follow at once, and the columns are told by their order.
"""

import re

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.channels import electrode
from mindstate.io.clock._counters import Counter
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import (
    find_number_rows,
    first_numbers,
    holds_clock_time,
    holds_unix_time,
    line_above,
    titled,
)
from mindstate.io.text._table import Table, column_key, find_table, first_lines

_SIGNATURE = re.compile(r"openbci|obci", re.IGNORECASE)
_STATED_RATE = re.compile(r"sample rate *= *(\d{1,9}(?:\.\d+)?)", re.IGNORECASE)
_STATED_N_CHANS = re.compile(r"number of channels *= *(\d{1,9})", re.IGNORECASE)
_BOARD_SIZES = (16, 8, 4)  # channels of a Cyton with a Daisy, a Cyton, and a Ganglion
_RATES = (250.0, 200.0, 125.0)  # Hz, by radio
_LARGEST_ACCELERATION = 16  # g
_GANGLION_RATE = 200  # Hz
_CYTON_PERIOD = 256  # it numbers its samples with one byte
_GANGLION_PERIOD = 100  # it numbers packets of two samples, from 1 or from 101


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the channels in µV, as EXG0, EXG1 and so on unless they are named. A stated rate comes before the user's."""
    comments = "\n".join(line for line in first_lines(text) if line.lstrip('" ').startswith("%"))
    table = find_table(text, _is_header)
    is_signed = bool(_SIGNATURE.search(comments))
    if table is None and not is_signed and not _has_bare_rows_of_a_board(text):
        return None
    stated_rate = _STATED_RATE.search(comments)
    sfreq = float(stated_rate[1]) if stated_rate else options.sfreq
    table = table or _table_without_header(text, comments, sfreq)
    time_column = table.column("Timestamp", "Timestamp (Formatted)")
    layout = Layout(
        "OpenBCI GUI text",
        _find_eeg_columns(table.header),
        time=time_column,
        markers=table.columns(["Marker Channel"]) or table.columns(["Marker"]),
        counter=table.column("Sample Index"),
        as_counter=board_counter,
        stated_sfreq=sfreq,
        rates=_RATES if time_column is not None else (),
        has_placeholder=True,
    )
    return read_table(table, layout, options)


def board_counter(values: np.ndarray) -> Counter:
    """Make a counter of a board's sample numbers, whose range and pairing tell a Cyton from a Ganglion."""
    if values.max() > 2 * _GANGLION_PERIOD:
        return Counter(values, _CYTON_PERIOD if values.max() < _CYTON_PERIOD else None)
    comes_in_pairs = 3 * np.count_nonzero(np.diff(values) == 0) > len(values)
    if comes_in_pairs:  # the lone sample that is numbered 0 joins the packet before it
        return Counter((values - 1) % _GANGLION_PERIOD, _GANGLION_PERIOD)
    return Counter(values)


def _is_header(titles: list[str]) -> bool:
    keys = {column_key(title) for title in titles}
    return "sampleindex" in keys and "exgchannel0" in keys


def _find_eeg_columns(header: list[str]) -> dict[int, str]:
    eeg = {}
    for column, title in enumerate(header):
        standard_name = electrode(title)
        key = column_key(title)
        if standard_name:
            eeg[column] = standard_name
        elif key.startswith("exgchannel"):
            eeg[column] = "EXG" + key.removeprefix("exgchannel")
    return eeg


def _has_bare_rows_of_a_board(text: Text) -> bool:
    """Recognise an older file without its comments: a counter, a board's channels, three of motion, a time of day."""
    table = find_number_rows(text)
    if table is None or line_above(table):
        return False
    time_columns = [1 + n_chans + 3 for n_chans in _BOARD_SIZES]
    time_column = next((column for column in time_columns if holds_clock_time(table, column)), None)
    if time_column is None or (first_numbers(table, 0) % 1).any():
        return False
    motion = np.concatenate([first_numbers(table, time_column - axis) for axis in (1, 2, 3)])
    return bool((np.abs(motion) <= _LARGEST_ACCELERATION).all())


def _table_without_header(text: Text, comments: str, sfreq: float | None) -> Table:
    """Title the columns of an older file: the counter, the channels, other inputs, and up to two of time."""
    table = find_number_rows(text)
    if table is None or len(table.header) <= min(_BOARD_SIZES):
        raise MindstateError(f"{text.name} is empty: it holds a header but no samples.\nRecord again.")
    times = {}
    for column in range(len(table.header) - 2, len(table.header)):
        if holds_unix_time(table, column):
            times[column] = "Timestamp"
        elif holds_clock_time(table, column):
            times[column] = "Timestamp (Formatted)"
    n_inputs = min(times, default=len(table.header)) - 1

    stated_n_chans = _STATED_N_CHANS.search(comments)
    if stated_n_chans:
        n_chans = min(int(stated_n_chans[1]), n_inputs)
    elif sfreq == _GANGLION_RATE:
        n_chans = min(*_BOARD_SIZES, n_inputs)
    else:  # the other inputs are too few to fill a larger board
        n_chans = next((size for size in _BOARD_SIZES if size <= n_inputs), n_inputs)

    header = ["Sample Index"]
    header += [f"EXG Channel {number}" for number in range(n_chans)]
    other_columns = range(len(header), len(table.header))
    header += [times.get(column, f"Aux {number}") for number, column in enumerate(other_columns)]
    return titled(table, header)
