"""Read Mind Monitor's CSV export, and the CSV of its OSC receiver script.

A row holds a sample or an event, such as a blink or a marker. The app also writes how well each electrode touches
the skin (the horseshoe indicator, HSI), and whether the headband is worn.
"""

import re
from functools import partial

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import BAD_CONTACT, BLINK, JAW_CLENCH, MARKER, Annotation, is_marker
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._cells import Cells, is_missing
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._side_columns import Flags, SideColumns
from mindstate.io.text._table import Table, column_key, find_table

CHANNELS = ["TP9", "AF7", "AF8", "TP10"]
RATES = (256.0, 220.0)  # Hz, the usual one first
BAD_HSI = 3  # the app reports 1 for good contact, 2 for medium and 4 for bad
_ANY_EVENT = r"[^0.]"  # the receiver script writes 0 or 0.0 for none
_APP_REMEDY = 'In Mind Monitor, set Recording Interval to "Constant" and record again.'
_OSC_REMEDY = "The OSC receiver did not keep up with the stream. Record in the app itself.\n" + _APP_REMEDY


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the four electrodes in µV, with the app's events and bad contact as annotations."""
    table = find_table(text, _is_header)
    if table is None:
        return None
    eeg_columns = _find_eeg_columns(table)
    is_from_app = table.column("Elements", "Delta_TP9", "HSI_TP9") is not None
    layout = Layout(
        "Mind Monitor CSV" if is_from_app else "Mind Monitor OSC receiver CSV",
        dict(zip(eeg_columns, CHANNELS, strict=True)),
        time=table.column("TimeStamp"),
        rates=RATES,
        remedy=_APP_REMEDY if is_from_app else _OSC_REMEDY,
    )
    event_column = table.column("Elements", "Marker")
    if event_column is not None:
        keeps_markers = options.takes_markers_from(table.title(event_column), by_default=True)
        layout.side.append(Events(event_column, _ANY_EVENT, keeps_markers))
        layout.other_rows = partial(_holds_only_an_event, event_column, eeg_columns[0])
    contact = _Contact(table)
    layout.side.append(contact)

    recording = read_table(table, layout, options)
    recording.ignored = [title for title in recording.ignored if "aux" in title.lower()]  # the rest is no signal
    recording.poor_contact = {name: count / recording.values.shape[1] for name, count in contact.n_poor.items()}
    return recording


def describe(event: str) -> str:
    """Turn an OSC address or a marker's number into `BAD_blink`, `BAD_jaw_clench` or a marker such as `Marker/1`.

    Any other event keeps its address, without the slashes at its ends.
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


class Events(SideColumns):
    """The column of the app's events. An event's time may lack milliseconds, so its place among the rows counts.

    The regular expression `pattern` finds the cells with an event. Without `keeps_markers`, only artefacts are given.
    """

    def __init__(self, column: int, pattern: str, keeps_markers: bool) -> None:
        super().__init__(texts=[column])
        self.column = column
        self.pattern = pattern
        self.keeps_markers = keeps_markers
        self._events: list[tuple[int, str]] = []

    def add(self, cells: Cells, rows: np.ndarray, first_sample: int) -> None:
        """Note each event of a block, with the sample that follows it."""
        events = self._in_block(cells)
        next_samples = first_sample + np.searchsorted(rows, list(events))
        self._events += zip(next_samples.tolist(), events.values(), strict=True)

    def _in_block(self, cells: Cells) -> dict[int, str]:
        filled = cells.filled(self.column)
        title = cells.table.title(self.column)  # a file that was joined from several repeats its header
        known = {text for text in set(filled.values()) if re.search(self.pattern, text) and not is_missing(text)}
        return {row: text for row, text in filled.items() if text in known and text != title}

    def annotations(self, sfreq: float, n_times: int) -> list[Annotation]:
        """Give each event as an instant."""
        annotations = [Annotation(sample / sfreq, 0.0, describe(event)) for sample, event in self._events]
        return [found for found in annotations if self.keeps_markers or not is_marker(found.description)]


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


def _holds_only_an_event(event_column: int, eeg_column: int, cells: Cells) -> np.ndarray:
    has_event = np.zeros(cells.frame.height, bool)
    has_event[list(cells.filled(event_column))] = True
    return has_event & np.isnan(cells.numbers(eeg_column, strict=False))


class _Contact(Flags):
    """Flag the samples at which any electrode has bad contact, or the headband is off. Count them by electrode too."""

    def __init__(self, table: Table) -> None:
        columns = {name: table.column(f"HSI_{name}") for name in CHANNELS}
        self._hsi_columns = {name: column for name, column in columns.items() if column is not None}
        self._headband_columns = table.columns(["HeadBandOn"])
        self.n_poor = dict.fromkeys(self._hsi_columns, 0)
        super().__init__([*self._hsi_columns.values(), *self._headband_columns], self._is_bad, BAD_CONTACT)

    def _is_bad(self, cells: Cells) -> np.ndarray:
        flags = np.zeros(cells.frame.height, bool)
        for name, column in self._hsi_columns.items():
            is_poor = cells.numbers(column) >= BAD_HSI
            self.n_poor[name] += int(is_poor.sum())
            flags |= is_poor
        for column in self._headband_columns:
            flags |= cells.numbers(column, strict=False) == 0
        return flags
