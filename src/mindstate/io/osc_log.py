"""Read a log of Mind Monitor's OSC messages, which has a time, an address and values on each line."""

import re

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import Annotation
from mindstate.io.clock import read_clock
from mindstate.io.mind_monitor import CHANNELS, RATES, describe
from mindstate.io.recording import Recording
from mindstate.io.table import Cells, Table, head_lines
from mindstate.io.timestamps import read_times

_MESSAGE = re.compile(rb'[^/]*?(?P<delimiter>[,;\t])[" ]*/muse/', re.IGNORECASE)
_EVENT_ADDRESS = r"(?i)^/(marker/|muse/elements/(blink|jaw_clench))"
_REMEDY = 'Record for longer, or in the app itself with Recording Interval set to "Constant".'
_LINES_SEARCHED = 20  # for the first message
_MAX_FURTHER_VALUES = 40  # in a message, after its first four

_TIME_COLUMN = 0
_ADDRESS_COLUMN = 1
_EEG_COLUMNS = (2, 3, 4, 5)


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a log of Mind Monitor's OSC messages.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    data : bytes
        The file's text, as `read_text` returns it.
    sfreq : float or None
        The rate that the user gave, in Hz. It settles what the timestamps leave open.

    Returns
    -------
    Recording or None
        The four electrodes in µV, with markers, blinks and jaw clenches as annotations. None if the file is not
        of this format.

    Raises
    ------
    MindstateError
        If the log has less than a second of EEG, a cell cannot be read, or the rate is too low.
    """
    table = _find_table(name, data)
    if table is None:
        return None
    # Messages of other kinds put words in the columns of the EEG, so all are read as text.
    cells = table.read(numbers=[], texts=[_TIME_COLUMN, _ADDRESS_COLUMN, *_EEG_COLUMNS])
    addresses = cells.text(_ADDRESS_COLUMN).fill_null("")
    is_eeg = addresses.str.to_lowercase() == "/muse/eeg"
    rows = np.flatnonzero(is_eeg.to_numpy())
    if len(rows) < RATES[0]:
        raise MindstateError(f"{name} is an OSC log with only {len(rows)} EEG samples, less than a second.\n{_REMEDY}")

    values = _read_samples(cells, rows)
    times, start = read_times(cells, _TIME_COLUMN, rows)
    clock = read_clock(name, times, sfreq, RATES, _REMEDY)

    is_event = addresses.str.contains(_EVENT_ADDRESS)
    annotations = []
    for row in np.flatnonzero(is_event.to_numpy()):
        next_sample = np.searchsorted(rows, row)
        description = describe(addresses[int(row)])
        annotations.append(Annotation(next_sample / clock.sfreq, 0.0, description))
    return Recording("Mind Monitor OSC log", values, CHANNELS, clock, annotations, start)


def _find_table(name: str, data: bytes) -> Table | None:
    """Treat the lines from the first message on as a table."""
    for line_number, line in enumerate(head_lines(data)[:_LINES_SEARCHED], start=1):
        message = _MESSAGE.match(line)
        if message:
            header = ["time", "address", *CHANNELS] + ["value"] * _MAX_FURTHER_VALUES
            return Table(name, data, message["delimiter"].decode(), header, line_number, ragged=True)
    return None


def _read_samples(cells: Cells, rows: np.ndarray) -> np.ndarray:
    all_values = np.stack([cells.numbers(column, strict=False) for column in _EEG_COLUMNS])
    values = all_values[:, rows]
    bad_cells = np.argwhere(~np.isfinite(values.T))
    if len(bad_cells):
        sample, channel = bad_cells[0]
        raise cells.bad_cell(rows[sample], _EEG_COLUMNS[channel], "is not a sample value")
    return values
