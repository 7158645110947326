"""EmotivPRO's CSV export."""

import re

from mindstate.io.channels import scalp_channels
from mindstate.io.columns import read_columns
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key

_RATES = (128.0, 256.0)


def _is_header(cells: list[str]) -> bool:
    return bool({"eegcounter", "eeginterpolated", "eegrawcq"} & {column_key(cell) for cell in cells})


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    table = Table.find(name, data, _is_header)
    eeg = scalp_channels(name, table.header) if table else {}
    if table is None or not eeg:
        return None
    stated = re.search(r"sampling(?: rate)?: *(?:eeg_)?(\d+)", table.preamble, re.IGNORECASE)
    markers = [c for title in ("MarkerValueInt", "EEG.MarkerHardware") if (c := table.column(title)) is not None]
    time, filled = table.column("Timestamp", "OriginalTimestamp"), table.column("EEG.Interpolated")
    rate = float(stated[1]) if stated else sfreq
    return read_columns("EmotivPRO CSV", table, eeg, time, markers, rate, _RATES, stated=bool(stated), filled=filled)
