"""A log of Mind Monitor's OSC messages: time, address and values on each line."""

import re

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import Annotation
from mindstate.io.clock import read_clock
from mindstate.io.mind_monitor import CHANNELS, RATES, describe
from mindstate.io.recording import Recording
from mindstate.io.table import Table, head_lines
from mindstate.io.timestamps import read_times

_LINE = re.compile(rb'[^/]*?([,;\t])[" ]*/muse/', re.IGNORECASE)
_EVENTS = r"(?i)^/(marker/|muse/elements/(blink|jaw_clench))"
_REMEDY = 'Record for longer, or in the app itself with Recording Interval set to "Constant".'
_WIDEST = 40


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    found = [(i, match) for i, line in enumerate(head_lines(data)[:20]) if (match := _LINE.match(line))]
    if not found:
        return None
    header = ["time", "address", *CHANNELS, *["value"] * _WIDEST]
    cells = Table(name, data, found[0][1][1].decode(), header, found[0][0] + 1, ragged=True).read([], range(6))
    address = cells.text(1).fill_null("")
    rows = np.flatnonzero((address.str.to_lowercase() == "/muse/eeg").to_numpy())
    if len(rows) < RATES[0]:
        raise MindstateError(f"{name} is an OSC log with only {len(rows)} EEG samples, less than a second.\n{_REMEDY}")
    values = np.stack([cells.numbers(column, strict=False) for column in range(2, 6)])
    if bad := np.argwhere(~np.isfinite(values[:, rows].T)).tolist():
        raise cells.bad_cell(rows[bad[0][0]], bad[0][1] + 2, "is not a sample value")
    times, start = read_times(cells, 0, rows)
    clock = read_clock(name, times, sfreq, RATES, _REMEDY)
    events = np.flatnonzero(address.str.contains(_EVENTS).to_numpy())
    notes = [Annotation(np.searchsorted(rows, i) / clock.sfreq, 0.0, describe(address[int(i)])) for i in events]
    return Recording("Mind Monitor OSC log", values[:, rows], CHANNELS, clock, notes, start)
