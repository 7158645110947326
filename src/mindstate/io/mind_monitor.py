"""Read Mind Monitor's CSV export, and the CSV of its OSC receiver script.

A row holds a sample or an event, such as a blink or a marker. The app also writes how well each electrode touches
the skin (the horseshoe indicator, HSI), and whether the headband is worn.
"""

import numpy as np
import polars as pl

from mindstate.errors import MindstateError
from mindstate.io.annotations import BAD_CONTACT, BLINK, JAW_CLENCH, MARKER, Annotation, true_runs
from mindstate.io.clock import read_clock
from mindstate.io.recording import Recording, with_lost_rows
from mindstate.io.table import Cells, Table, column_key
from mindstate.io.timestamps import read_times

CHANNELS = ["TP9", "AF7", "AF8", "TP10"]
RATES = (256.0, 220.0)  # Hz, the usual one first
BAD_HSI = 3  # the app reports 1 for good contact, 2 for medium and 4 for bad
_NO_EVENT = ("0", "0.0")
_APP_REMEDY = 'In Mind Monitor, set Recording Interval to "Constant" and record again.'
_OSC_REMEDY = "The OSC receiver did not keep up with the stream. Record in the app itself.\n" + _APP_REMEDY


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a CSV file of Mind Monitor or of its OSC receiver script.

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
        The four electrodes in µV, with events and bad contact as annotations. None if the file is not of this
        format.

    Raises
    ------
    MindstateError
        If a RAW column is missing, a cell cannot be read, or the app did not record at the full rate.
    """
    table = Table.find(name, data, _is_header)
    if table is None:
        return None
    eeg_columns = _find_eeg_columns(table)
    hsi_columns = table.columns([f"HSI_{ch_name}" for ch_name in CHANNELS])
    headband_column = table.column("HeadBandOn")
    event_column = table.column("Elements", "Marker")
    time_column = table.column("TimeStamp")
    assert time_column is not None  # _is_header requires it

    is_from_app = table.column("Elements", "Delta_TP9", "HSI_TP9") is not None
    format_name = "Mind Monitor CSV" if is_from_app else "Mind Monitor OSC receiver CSV"
    remedy = _APP_REMEDY if is_from_app else _OSC_REMEDY

    number_columns = [column for column in (*eeg_columns, *hsi_columns, headband_column) if column is not None]
    text_columns = [column for column in (time_column, event_column) if column is not None]
    cells = table.read(number_columns, text_columns)
    values, rows = cells.samples(eeg_columns)
    times, start = read_times(cells, time_column, rows)
    clock = read_clock(name, times, sfreq, RATES, remedy)

    events = None if event_column is None else cells.text(event_column)
    annotations = [] if events is None else _event_annotations(events, rows, clock.sfreq)
    annotations += _contact_annotations(cells, hsi_columns, headband_column, rows, clock.sfreq)

    is_lost = _find_lost_rows(cells, time_column, events, rows)
    clock = with_lost_rows(clock, cells, rows, is_lost)
    ignored = [title for title in table.header if "aux" in title.lower()]
    return Recording(format_name, values, CHANNELS, clock, annotations, start, unit="uV", ignored=ignored)


def describe(event: str) -> str:
    """Translate one of the app's events into the description of an annotation.

    Parameters
    ----------
    event : str
        An OSC address, such as `/muse/elements/blink` or `/Marker/1`, or a marker's number.

    Returns
    -------
    str
        `BAD_blink`, `BAD_jaw_clench` or a marker such as `Marker/1`. Any other event keeps its address, without
        the slashes at its ends.
    """
    address = event.strip().strip("/").removesuffix(".0")
    _, _, last_word = address.lower().rpartition("/")
    if last_word == "blink":
        return BLINK
    if last_word == "jaw_clench":
        return JAW_CLENCH
    if address.lower().startswith("marker/") or address.isdigit():
        return MARKER + last_word
    return address


def _is_header(titles: list[str]) -> bool:
    keys = {column_key(title) for title in titles}
    return "timestamp" in keys and not keys.isdisjoint({"rawtp9", "rawaf7", "deltatp9"})


def _find_eeg_columns(table: Table) -> list[int]:
    titles = [f"RAW_{ch_name}" for ch_name in CHANNELS]
    missing = [title for title in titles if table.column(title) is None]
    if missing:
        raise MindstateError(
            f"{table.name} is a Mind Monitor file without the columns {', '.join(missing)}.\n"
            "Use the app's own export, with all four RAW columns."
        )
    return table.columns(titles)


def _event_annotations(events: pl.Series, rows: np.ndarray, sfreq: float) -> list[Annotation]:
    # An event's own time may lack milliseconds, so its place among the rows is what counts.
    event_rows = events.is_not_null().arg_true().to_numpy()
    event_samples = np.searchsorted(rows, event_rows)
    annotations = []
    for sample, event in zip(event_samples, events.drop_nulls(), strict=True):
        if event not in _NO_EVENT:
            annotations.append(Annotation(sample / sfreq, 0.0, describe(event)))
    return annotations


def _contact_annotations(
    cells: Cells, hsi_columns: list[int], headband_column: int | None, rows: np.ndarray, sfreq: float
) -> list[Annotation]:
    """Mark the stretches in which any electrode has bad contact, or the headband is off."""
    is_bad = np.zeros(cells.frame.height, bool)
    for column in hsi_columns:
        is_bad |= cells.numbers(column) >= BAD_HSI
    if headband_column is not None:
        is_bad |= cells.numbers(headband_column, strict=False) == 0
    stretches = true_runs(is_bad[rows])
    return [Annotation(start / sfreq, (stop - start) / sfreq, BAD_CONTACT) for start, stop in stretches]


def _find_lost_rows(cells: Cells, time_column: int, events: pl.Series | None, rows: np.ndarray) -> np.ndarray:
    """Return a mask of the rows that have a time, but neither a sample nor an event."""
    is_empty = np.ones(cells.frame.height, bool)
    is_empty[rows] = False
    if events is not None:
        is_empty &= events.is_null().to_numpy()

    # Only the empty rows are searched for a time, since they are few.
    stamps = cells.frame[str(time_column)].filter(is_empty)
    has_time = stamps.str.contains(r"\d").fill_null(False)
    is_lost = np.zeros_like(is_empty)
    is_lost[is_empty] = has_time.to_numpy()
    return is_lost
