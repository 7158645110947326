"""Read the CSV files of OpenViBE.

The first title states the rate, as in `Time:128Hz`. Version 1 has `Time (s)` there, and the rate in the first cell of
a column of its own. Time may jump from one epoch to the next, which is a gap.
"""

import re
from itertools import zip_longest

import numpy as np

from mindstate.io.annotations import MARKER, Annotation
from mindstate.io.channels import scalp_channels
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._cells import Cells
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import first_numbers
from mindstate.io.text._side_columns import SideColumns
from mindstate.io.text._table import Table, column_key, find_table

_STATED_RATE = re.compile(r"time: *(\d{1,9}(?:[.,]\d+)?) *hz", re.IGNORECASE)
_FARTHEST_EVENT = 0.25  # seconds from its row
_OTHER_KEYS = ("epoch", "samplingrate", "eventid", "eventdate", "eventduration")


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the channels, and a marker for each stimulation."""
    table = find_table(text, _is_header)
    if table is None:
        return None
    titles = ["" if column_key(title) in _OTHER_KEYS else title for title in table.header]
    layout = Layout(
        "OpenViBE CSV",
        scalp_channels(text.name, ["", *titles[1:]], unnamed=True),
        time=0,
        stated_sfreq=_stated_rate(table),
        unit=None,  # that of the device's driver
        time_never_falls=True,  # except where epochs overlap
        channels_are_guessed=True,
    )
    event_columns = table.columns(["Event Id", "Event Date"])
    if len(event_columns) == 2 and options.takes_markers_from("Event Id", by_default=True):
        layout.side.append(_Events(*event_columns))
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    is_version_1 = column_key(titles[0]) == "times" and "samplingrate" in map(column_key, titles)
    return is_version_1 or bool(_STATED_RATE.fullmatch(titles[0]))


def _stated_rate(table: Table) -> float | None:
    in_title = _STATED_RATE.fullmatch(table.header[0])
    if in_title:
        return float(in_title[1].replace(",", "."))
    rates = [rate for column in table.columns(["Sampling Rate"]) for rate in first_numbers(table, column)]
    return float(rates[0]) if rates and rates[0] > 0 else None


class _Events(SideColumns):
    """The stimulations. A row may hold several, with colons between them, and each has its own time."""

    def __init__(self, code_column: int, date_column: int) -> None:
        super().__init__(texts=[0, code_column, date_column])
        self._events: list[tuple[int, float, str]] = []  # the row's sample, the seconds from there, and the code

    def add(self, cells: Cells, rows: np.ndarray, first_sample: int) -> None:
        time_column, code_column, date_column = self.texts
        codes = cells.values(code_column)
        event_rows = codes.is_not_null().arg_true().to_numpy()
        if not len(event_rows):
            return
        row_times = cells.numbers(time_column, strict=False)[event_rows]
        dates = cells.text(date_column).gather(event_rows).fill_null("")
        samples = first_sample + np.searchsorted(rows, event_rows)
        for sample, row_time, row_codes, row_dates in zip(samples, row_times, codes.drop_nulls(), dates, strict=True):
            for code, date in zip_longest(row_codes.split(":"), row_dates.split(":"), fillvalue=""):
                if code.strip():
                    self._events.append((sample, _seconds_after(date, row_time), code.strip().removesuffix(".0")))

    def annotations(self, sfreq: float, n_times: int) -> list[Annotation]:
        events = [(sample + round(seconds * sfreq), code) for sample, seconds, code in self._events]
        return [Annotation(max(0, sample) / sfreq, 0.0, MARKER + code) for sample, code in events]


def _seconds_after(date: str, row_time: float) -> float:
    """Measure the seconds from a row to its event. An event far from its row fell between epochs, and gets 0."""
    try:
        seconds = float(date.replace(",", ".")) - row_time
    except ValueError:
        return 0.0
    return seconds if abs(seconds) < _FARTHEST_EVENT else 0.0
