"""The common road for tables with a row per sample and a column per electrode."""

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
    """Read the electrodes `eeg` (position -> name). A marker column may lie just past the header.

    `stated` says that `sfreq` comes from the file. The column `filled` flags samples that the device made up.
    """
    texts = [column for column in (time, filled, *markers) if column is not None]
    cells = table.read(list(eeg), texts, spare=len(table.header) in markers)
    values, rows = cells.samples(list(eeg))
    if time is not None:
        times, start = read_times(cells, time, rows)
        remedy = (
            f"Export the raw signal at its full rate. If the column {table.header[time]} counts "
            "milliseconds, name it time_ms; if it counts samples, name it sample and give data.sfreq."
        )
        name = table.name
        clock = stated_clock(name, times, sfreq) if stated and sfreq else read_clock(name, times, sfreq, rates, remedy)
        expected = cells.text(time).is_not_null().to_numpy()
    elif sfreq is not None:
        clock, start = Clock(float(sfreq), {}), None
        expected = cells.text(next(iter(eeg))).is_not_null().to_numpy()
    else:
        raise MindstateError(
            f"{table.name} has no time column, so its sampling rate is unknown.\n"
            "State it with data.sfreq (--sfreq, or sfreq= in Python)."
        )
    notes = [note for column in markers for note in _markers(cells, column, rows, clock.sfreq)]
    if filled is not None:
        spans = true_runs(cells.numbers(filled)[rows] > 0) / clock.sfreq
        notes += [Annotation(start, stop - start, "BAD_interpolated") for start, stop in spans]
    ignored = [cell for i, cell in enumerate(table.header) if cell and i not in (*eeg, *texts)]
    clock = with_lost_rows(clock, cells, rows, expected)
    return Recording(kind, values, list(eeg.values()), clock, notes, start, "uV", ignored)


def _markers(cells: Cells, column: int, rows: np.ndarray, sfreq: float) -> list[Annotation]:
    text = cells.text(column).gather(rows)
    numbers = to_numbers(text)
    words = (numbers.is_null() & text.is_not_null() & text.ne_missing(text.shift())).arg_true()
    return markers_from_column(numbers.to_numpy(), sfreq) + [
        Annotation(i / sfreq, 0.0, MARKER + text[i]) for i in words
    ]
