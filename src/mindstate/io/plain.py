"""Any table with one row a sample and one column an electrode."""

import re

from mindstate.io.channels import electrode, scalp_channels, stated_unit
from mindstate.io.columns import read_columns
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key

_NUMBERED = re.compile(r"(eeg)?(ch|chan|channel|eeg|electrode)\d+")
_TIME = re.compile(r"(unix|lsl)?(t|time|times|timestamps?|datetime|seconds)(s|secs?|seconds|ms|millis|milliseconds)?")
_MARKER = re.compile(r"(markers?|events?|triggers?|stim|stimulus|annotations?)(\d*|id|code|value)")


def _is_eeg(cell: str) -> bool:
    return bool(electrode(cell) or _NUMBERED.fullmatch(column_key(cell)))


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    # A title can hold one name like an electrode's, such as the participant P1.
    table = Table.find(
        name, data, lambda cells: sum(_is_eeg(c) or bool(_TIME.fullmatch(column_key(c))) for c in cells) > 1
    )
    if table is None or not any(map(_is_eeg, table.header)):
        table = Table.find(name, data, lambda cells: any(map(_is_eeg, cells)))
    if table is None:
        return None
    eeg = scalp_channels(name, [cell if _is_eeg(cell) else "" for cell in table.header], unnamed=True)
    keys = [column_key(cell) for cell in table.header]
    time = next((i for i, title in enumerate(keys) if _TIME.fullmatch(title)), None)
    markers = [i for i, title in enumerate(keys) if _MARKER.fullmatch(title)]
    recording = read_columns("table", table, eeg, time, markers, sfreq)
    recording.unit = stated_unit(table.header[next(iter(eeg))]) or "uV"
    return recording
