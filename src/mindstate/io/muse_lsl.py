"""CSV files of muse-lsl and BlueMuse."""

from mindstate.io.columns import read_columns
from mindstate.io.mind_monitor import CHANNELS, RATES
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key


def _is_header(cells: list[str]) -> bool:
    keys = {column_key(cell) for cell in cells}
    others = {k for k in keys if k and not k.startswith(("marker", "unnamed")) and "aux" not in k}
    return others == {"timestamps", *(ch.lower() for ch in CHANNELS)}


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    table = Table.find(name, data, _is_header)
    if table is None:
        return None
    eeg = {c: ch for ch in CHANNELS if (c := table.column(ch)) is not None}
    markers = [i for i, cell in enumerate(table.header) if column_key(cell).startswith("marker")]
    if not markers:  # the marker column may lack a header
        markers = [len(table.header) - (table.header[-1] == "")]
    return read_columns("muse-lsl CSV", table, eeg, table.column("timestamps"), markers, sfreq, RATES)
