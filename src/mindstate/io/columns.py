"""Read a table with one row a sample and one column an electrode, once a reader has chosen its columns."""

from collections.abc import Sequence

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import MARKER, Annotation, markers_from_column, true_runs
from mindstate.io.clock import Clock, read_clock, stated_clock
from mindstate.io.recording import Recording, with_lost_rows
from mindstate.io.table import Cells, Table, to_numbers
from mindstate.io.timestamps import read_times


def read_columns(
    kind: str,
    table: Table,
    eeg: dict[int, str],
    time: int | None,
    markers: Sequence[int],
    sfreq: float | None,
    rates: Sequence[float] = (),
    *,
    stated: bool = False,
    filled: int | None = None,
) -> Recording:
    """Read the samples, the clock and the markers from the given columns of a table.

    Parameters
    ----------
    kind : str
        The name of the format.
    table : Table
        The table. Its columns are given by their positions, counted from 0.
    eeg : dict of int to str
        The column and the name of each electrode.
    time : int or None
        The column of timestamps, if there is one.
    markers : sequence of int
        The columns of markers. One may lie just past the header's last cell.
    sfreq : float or None
        The rate that the file or the user gave, in Hz.
    rates : sequence of float, optional
        The rates that the device offers, in Hz, with the usual one first.
    stated : bool, default False
        Whether `sfreq` comes from the file, so that the timestamps only check it.
    filled : int, optional
        The column that flags samples which the device made up. They are annotated as `BAD_interpolated`.

    Returns
    -------
    Recording
        The recording, with its values taken to be µV.

    Raises
    ------
    MindstateError
        If a cell cannot be read, or the rate is unknown or too low.
    """
    eeg_columns = list(eeg)
    text_columns = [column for column in (time, filled, *markers) if column is not None]
    has_untitled_marker = len(table.header) in markers
    cells = table.read(eeg_columns, text_columns, spare=has_untitled_marker)
    values, rows = cells.samples(eeg_columns)

    if time is not None:
        times, start = read_times(cells, time, rows)
        if stated and sfreq:
            clock = stated_clock(table.name, times, sfreq)
        else:
            remedy = (
                f"Export the raw signal at its full rate. If the column {table.header[time]} counts "
                "milliseconds, name it time_ms; if it counts samples, name it sample and give data.sfreq."
            )
            clock = read_clock(table.name, times, sfreq, rates, remedy)
    elif sfreq is not None:
        start = None
        clock = Clock(float(sfreq), {})
    else:
        raise MindstateError(
            f"{table.name} has no time column, so its sampling rate is unknown.\n"
            "State it with data.sfreq (--sfreq, or sfreq= in Python)."
        )

    annotations = []
    for column in markers:
        annotations += _read_markers(cells, column, rows, clock.sfreq)
    if filled is not None:
        annotations += _read_interpolated(cells, filled, rows, clock.sfreq)

    # A row should hold a sample if it has a time or, without times, anything under the first electrode.
    telling_column = eeg_columns[0] if time is None else time
    expects_sample = cells.text(telling_column).is_not_null().to_numpy()
    clock = with_lost_rows(clock, cells, rows, expects_sample)

    used_columns = {*eeg_columns, *text_columns}
    ignored = [title for column, title in enumerate(table.header) if title and column not in used_columns]
    return Recording(kind, values, list(eeg.values()), clock, annotations, start, unit="uV", ignored=ignored)


def _read_markers(cells: Cells, column: int, rows: np.ndarray, sfreq: float) -> list[Annotation]:
    """Read a column of codes, words or both. A value that is held counts once."""
    text = cells.text(column).gather(rows)
    codes = to_numbers(text)
    code_markers = markers_from_column(codes.to_numpy(), sfreq)

    is_word = codes.is_null() & text.is_not_null()
    has_changed = text.ne_missing(text.shift())
    word_starts = (is_word & has_changed).arg_true()
    word_markers = [Annotation(sample / sfreq, 0.0, MARKER + text[sample]) for sample in word_starts]
    return code_markers + word_markers


def _read_interpolated(cells: Cells, column: int, rows: np.ndarray, sfreq: float) -> list[Annotation]:
    is_interpolated = cells.numbers(column)[rows] > 0
    spans = true_runs(is_interpolated) / sfreq
    return [Annotation(start, stop - start, "BAD_interpolated") for start, stop in spans]
