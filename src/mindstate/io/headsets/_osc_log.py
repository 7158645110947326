"""Read a log of Mind Monitor's OSC messages, which has a time, an address and values on each line."""

import re

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.headsets._mind_monitor import CHANNELS, RATES, Events
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._cells import Cells
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._table import Table, first_lines

_MESSAGE = re.compile(r'[^/]*?(?P<delimiter>[,;\t])[" ]*/muse/', re.IGNORECASE)
_EEG_MESSAGE = re.compile(rb'/muse/eeg[" ]*[,;\t]', re.IGNORECASE)
_EVENT_ADDRESS = r"(?i)^/(marker/|muse/elements/(blink|jaw_clench))"
_REMEDY = 'Record for longer, or in the app itself with Recording Interval set to "Constant".'
_LINES_SEARCHED = 20  # for the first message
_MAX_FURTHER_VALUES = 40  # in a message, after its first four

_TIME_COLUMN = 0
_ADDRESS_COLUMN = 1
_EEG_COLUMNS = (2, 3, 4, 5)


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the four electrodes in µV, with markers, blinks and jaw clenches as annotations."""
    table = _find_table(text)
    if table is None:
        return None
    _check_length(text)
    layout = Layout(
        "Mind Monitor OSC log",
        dict(zip(_EEG_COLUMNS, CHANNELS, strict=True)),
        time=_TIME_COLUMN,
        rates=RATES,
        remedy=_REMEDY,
        side=[Events(_ADDRESS_COLUMN, _EVENT_ADDRESS, options.takes_markers_from("address", by_default=True))],
        other_rows=_is_other_message,
    )
    return read_table(table, layout, options)


def _find_table(text: Text) -> Table | None:
    """Treat the lines from the first message on as a table."""
    for line_number, line in enumerate(first_lines(text)[:_LINES_SEARCHED], start=1):
        message = _MESSAGE.match(line)
        if message:
            header = ["time", "address", *CHANNELS] + [""] * _MAX_FURTHER_VALUES
            return Table(text.name, text, message["delimiter"], header, line_number, ragged=True)
    return None


def _check_length(text: Text) -> None:
    """Refuse a log with less than a second of EEG."""
    n_samples = 0
    for block in text.blocks():
        n_samples += len(_EEG_MESSAGE.findall(block))
        if n_samples >= RATES[0]:
            return
    raise MindstateError(f"{text.name} is an OSC log with only {n_samples} EEG samples, less than a second.\n{_REMEDY}")


def _is_other_message(cells: Cells) -> np.ndarray:
    addresses = cells.text(_ADDRESS_COLUMN).fill_null("")
    return (addresses.str.to_lowercase() != "/muse/eeg").to_numpy(writable=True)
