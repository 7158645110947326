"""Read the CSV files of g.tec's Unicorn Hybrid Black, which have no time and state no rate."""

import numpy as np

from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import find_number_rows, first_numbers, line_above, titled
from mindstate.io.text._table import Table, column_key, find_table

N_CHANS = 8
RATE = 250.0  # Hz
# What the headset sends, in files and in streams.
COLUMNS = [
    *(f"EEG {number}" for number in range(1, N_CHANS + 1)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    "Battery Level",
    "Counter",
    "Validation Indicator",
]
_LAST_COLUMNS = {0: [], 1: ["DT"], 2: ["DT", "TRIG"]}  # by how many a file has after those


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the eight channels in µV and the triggers, from a file of Unicorn Recorder with or without its header."""
    table = find_table(text, _is_header) or _table_without_header(text)
    if table is None:
        return None
    layout = Layout(
        "Unicorn CSV",
        {column: table.header[column] for column in range(N_CHANS)},
        markers=table.columns(["TRIG", "STATUS", "Trigger"]),
        counter=table.column("Counter", "CNT"),
        stated_sfreq=RATE,
    )
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    keys = [column_key(title) for title in titles]
    has_channels = keys[:N_CHANS] == [column_key(title) for title in COLUMNS[:N_CHANS]]
    return has_channels and "eeg9" not in keys and not {"validationindicator", "valid"}.isdisjoint(keys)


def _table_without_header(text: Text) -> Table | None:
    """Recognise the headset by its counter, with the validation flag beside it."""
    table = find_number_rows(text)
    if table is None or line_above(table) or len(table.header) - len(COLUMNS) not in _LAST_COLUMNS:
        return None
    counts = first_numbers(table, COLUMNS.index("Counter"))
    flags = first_numbers(table, COLUMNS.index("Validation Indicator"))
    if len(counts) < 2 or np.median(np.diff(counts)) != 1 or not np.isin(flags, (0, 1)).all():
        return None
    return titled(table, COLUMNS + _LAST_COLUMNS[len(table.header) - len(COLUMNS)])
