"""Read the text files of the OpenBCI GUI.

Comment lines, which begin with a percent sign, give the rate and the number of channels. Newer files then have a
header row. In older files the samples follow at once, and the columns are told by their order.
"""

import re
from typing import NamedTuple

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import markers_from_column
from mindstate.io.channels import electrode
from mindstate.io.clock import Clock, stated_clock
from mindstate.io.recording import Recording
from mindstate.io.table import Cells, Table, column_key, head_lines, split

_STATED_RATE = re.compile(r"sample rate *= *(\d+(?:\.\d+)?)", re.IGNORECASE)
_STATED_N_CHANS = re.compile(r"number of channels *= *(\d+)", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")
_UNIX_TIME = re.compile(r"1\d{9}")
_MIN_UNIX_MILLISECONDS = 1e11  # 1973 in milliseconds, but thousands of years ahead in seconds
_MIN_NUMBERS_IN_ROW = 5  # the counter and four channels

# The board numbers its samples with one byte, in steps of 1 or 2.
_COUNTER_PERIOD = 256
_COUNTER_STEPS = (1, 2)
_MIN_COUNTER_PEAK = 250  # a counter that never gets this far may have another period
_MIN_SHARE_OF_USUAL_STEPS = 0.9


class _SampleRow(NamedTuple):
    line_number: int
    delimiter: str
    cells: list[str]


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a text file of the OpenBCI GUI.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    data : bytes
        The file's text, as `read_text` returns it.
    sfreq : float or None
        The rate that the user gave, in Hz. A rate in the file's comments takes precedence.

    Returns
    -------
    Recording or None
        The channels in µV, or None if the file is not of this format. Channels without an electrode's name are
        called EXG0, EXG1 and so on.

    Raises
    ------
    MindstateError
        If the file has no samples, a cell cannot be read, or the rate or the number of channels is unknown.
    """
    lines = [line.decode(errors="replace") for line in head_lines(data)]
    comments = "\n".join(line for line in lines if line.lstrip('" ').startswith("%"))
    table = Table.find(name, data, _is_header)
    if table is None:
        if "openbci" not in comments.lower():
            return None
        table = _table_without_header(name, data, lines, comments)

    stated_rate = _STATED_RATE.search(comments)
    if stated_rate:
        sfreq = float(stated_rate[1])
    if not sfreq:
        raise MindstateError(f"{name} has lost the line that gives its rate.\nState it with data.sfreq (--sfreq).")

    eeg = _find_eeg_columns(table.header)
    counter_column = table.column("Sample Index")
    time_column = table.column("Timestamp")
    marker_column = table.column("Marker Channel")
    text_columns = [column for column in (counter_column, time_column, marker_column) if column is not None]
    cells = table.read(list(eeg), text_columns)
    values, rows = cells.samples(list(eeg))
    if len(rows) > 1 and not values[:, 0].any():  # a placeholder that the GUI writes before the first sample
        values = values[:, 1:]
        rows = rows[1:]

    clock = _read_clock(cells, rows, time_column, counter_column, sfreq)
    markers = []
    if marker_column is not None:
        markers = markers_from_column(cells.numbers(marker_column)[rows], sfreq)
    return Recording("OpenBCI GUI text", values, list(eeg.values()), clock, markers)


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


def _table_without_header(name: str, data: bytes, lines: list[str], comments: str) -> Table:
    """Title the columns of an older file: the counter, the channels, and others with the Unix time among them."""
    sample_rows = _find_sample_rows(lines)
    if not sample_rows:
        raise MindstateError(f"{name} is empty: it holds a header but no samples.\nRecord again.")
    stated_n_chans = _STATED_N_CHANS.search(comments)
    if not stated_n_chans:
        raise MindstateError(f"{name} does not say how many channels it has.\nAdd the line %Number of channels = 8.")

    first_row = sample_rows[0]
    # The last of the widest rows is the model, since the first row may be a placeholder.
    candidates = [row.cells for row in reversed(sample_rows) if row.delimiter == first_row.delimiter]
    widest_row = max(candidates, key=len)
    n_chans = min(int(stated_n_chans[1]), len(widest_row) - 1)

    header = ["Sample Index"]
    header += [f"EXG Channel {number}" for number in range(n_chans)]
    other_cells = widest_row[len(header) :]
    header += ["Timestamp" if _UNIX_TIME.match(cell) else "other" for cell in other_cells]
    return Table(name, data, first_row.delimiter, header, first_row.line_number)


def _find_sample_rows(lines: list[str]) -> list[_SampleRow]:
    """List the lines that begin with a series of numbers, once for each delimiter under which they do."""
    sample_rows = []
    for line_number, line in enumerate(lines, start=1):
        for delimiter in (";", "\t", ","):
            cells = split(line, delimiter)
            if len(cells) < _MIN_NUMBERS_IN_ROW:
                continue
            if all(_NUMBER.fullmatch(cell) for cell in cells[:_MIN_NUMBERS_IN_ROW]):
                sample_rows.append(_SampleRow(line_number, delimiter, cells))
    return sample_rows


def _read_clock(
    cells: Cells, rows: np.ndarray, time_column: int | None, counter_column: int | None, sfreq: float
) -> Clock:
    """Combine the gaps that the timestamps show with those that the counter shows."""
    clock = Clock(sfreq, {})
    if time_column is not None:
        times = cells.numbers(time_column, strict=False)[rows]
        if np.isfinite(times).all():
            ticks_per_second = 1000 if times[0] > _MIN_UNIX_MILLISECONDS else 1
            clock = stated_clock(cells.table.name, times / ticks_per_second, sfreq)
    if counter_column is not None:
        counter_gaps = _gaps_from_counter(cells.numbers(counter_column)[rows], sfreq)
        # Where both show a gap, the timestamps give its length, because the counter may have wrapped around.
        clock = Clock(sfreq, counter_gaps | clock.gaps)
    return clock


def _gaps_from_counter(counter: np.ndarray, sfreq: float) -> dict[int, float]:
    """Find gaps by the board's counter, which notices one lost packet. A board that counts otherwise gives none."""
    steps = np.diff(counter) % _COUNTER_PERIOD
    if not steps.size:
        return {}
    usual_step = np.median(steps)
    if usual_step not in _COUNTER_STEPS or np.nanmax(counter) < _MIN_COUNTER_PEAK:
        return {}
    if np.mean(steps == usual_step) < _MIN_SHARE_OF_USUAL_STEPS:
        return {}

    gaps = {}
    for position in np.flatnonzero(steps > usual_step):
        samples_lost = (steps[position] - usual_step) / usual_step
        gaps[int(position) + 1] = float(samples_lost / sfreq)
    return gaps
