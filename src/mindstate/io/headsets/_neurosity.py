"""Read the CSV files of Neurosity's Notion and Crown, which have no header."""

from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import (
    find_number_rows,
    first_cells,
    first_numbers,
    holds_unix_time,
    line_above,
    titled,
)

_RATES = (256.0, 250.0)  # Hz
# The number of a sample starts again with each packet, so it shows no gaps. The headsets differ in their electrodes.
_TITLES = ["Sample", *(f"Ch{number}" for number in range(1, 9)), "Marker", "Timestamp"]
_EEG_COLUMNS = range(1, 9)
_MARKER_COLUMN = 9
_TIME_COLUMN = 10


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the eight channels in µV, named Ch1 to Ch8, and the markers."""
    table = find_number_rows(text)
    if table is None or line_above(table) or len(table.header) != len(_TITLES):
        return None
    counts = first_numbers(table, 0)
    has_counter = len(counts) > 0 and not (counts % 1).any()
    is_mostly_unmarked = 2 * len(first_cells(table, _MARKER_COLUMN)) < len(table.first_rows)
    if not (has_counter and is_mostly_unmarked and holds_unix_time(table, _TIME_COLUMN)):
        return None
    eeg = {column: _TITLES[column] for column in _EEG_COLUMNS}
    layout = Layout("Neurosity CSV", eeg, time=_TIME_COLUMN, markers=[_MARKER_COLUMN], rates=_RATES)
    return read_table(titled(table, _TITLES), layout, options)
