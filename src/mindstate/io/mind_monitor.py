"""Mind Monitor's CSV export, and the CSV of its OSC receiver script."""

import numpy as np
import polars as pl

from mindstate.errors import MindstateError
from mindstate.io import annotations as ann
from mindstate.io.clock import read_clock
from mindstate.io.recording import Recording, with_lost_rows
from mindstate.io.table import Table, column_key
from mindstate.io.timestamps import read_times

CHANNELS = ["TP9", "AF7", "AF8", "TP10"]
RATES = (256.0, 220.0)
BAD_HSI = 3  # the app reports 1 for good contact, 2 for medium and 4 for bad
_REMEDY = 'In Mind Monitor, set Recording Interval to "Constant" and record again.'
_OSC_REMEDY = "The OSC receiver did not keep up with the stream. Record in the app itself.\n" + _REMEDY


def _is_header(cells: list[str]) -> bool:
    keys = {column_key(cell) for cell in cells}
    return "timestamp" in keys and bool(keys & {"rawtp9", "rawaf7", "deltatp9"})


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    table = Table.find(name, data, _is_header)
    if table is None:
        return None
    eeg = [c for ch in CHANNELS if (c := table.column(f"RAW_{ch}")) is not None]
    if len(eeg) < len(CHANNELS):
        missing = [f"RAW_{ch}" for ch in CHANNELS if table.column(f"RAW_{ch}") is None]
        raise MindstateError(
            f"{name} is a Mind Monitor file without the columns {', '.join(missing)}.\n"
            "Use the app's own export, with all four RAW columns."
        )
    time, events = table.column("TimeStamp"), table.column("Elements", "Marker")
    assert time is not None
    hsi = [c for ch in CHANNELS if (c := table.column(f"HSI_{ch}")) is not None]
    worn = table.column("HeadBandOn")
    from_app = table.column("Elements", "Delta_TP9", "HSI_TP9") is not None
    cells = table.read([*eeg, *hsi, *([] if worn is None else [worn])], [c for c in (time, events) if c is not None])
    values, rows = cells.samples(eeg)
    times, start = read_times(cells, time, rows)
    clock = read_clock(name, times, sfreq, RATES, _REMEDY if from_app else _OSC_REMEDY)

    lost = np.ones(cells.frame.height, bool)  # rows with a time, but neither a sample nor an event
    lost[rows] = False
    notes: list[ann.Annotation] = []
    if events is not None:
        text = cells.text(events)
        lost &= text.is_null().to_numpy()
        notes += _events(text, rows, clock.sfreq)
    lost[lost] = cells.frame[str(time)].filter(lost).str.contains(r"\d").fill_null(False).to_numpy()
    bad = np.zeros(cells.frame.height, bool)
    for column in hsi:
        bad |= cells.numbers(column) >= BAD_HSI
    if worn is not None:
        bad |= cells.numbers(worn, strict=False) == 0
    notes += [
        ann.Annotation(a / clock.sfreq, (b - a) / clock.sfreq, ann.BAD_CONTACT) for a, b in ann.true_runs(bad[rows])
    ]
    kind = "Mind Monitor CSV" if from_app else "Mind Monitor OSC receiver CSV"
    ignored = [cell for cell in table.header if "aux" in cell.lower()]
    return Recording(kind, values, CHANNELS, with_lost_rows(clock, cells, rows, lost), notes, start, "uV", ignored)


def describe(event: str) -> str:
    """The annotation for one of the app's events, such as /muse/elements/blink."""
    path = event.strip().strip("/").removesuffix(".0")
    word = path.lower().rpartition("/")[2]
    if word in ("blink", "jaw_clench"):
        return ann.BLINK if word == "blink" else ann.JAW_CLENCH
    return ann.MARKER + word if path.lower().startswith("marker/") or path.isdigit() else path


def _events(text: pl.Series, rows: np.ndarray, sfreq: float) -> list[ann.Annotation]:
    # An event's own time may lack milliseconds, so its place among the rows is what counts.
    at = text.is_not_null().arg_true().to_numpy()
    return [
        ann.Annotation(sample / sfreq, 0.0, describe(event))
        for sample, event in zip(np.searchsorted(rows, at), text.drop_nulls(), strict=True)
        if event not in ("0", "0.0")
    ]
