"""Read the CSV files of muse-lsl and BlueMuse."""

from mindstate.io.columns import read_columns
from mindstate.io.mind_monitor import CHANNELS, RATES
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key

_REQUIRED_KEYS = {"timestamps", *(ch_name.lower() for ch_name in CHANNELS)}


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a CSV file of muse-lsl or BlueMuse.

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
        The four electrodes in µV and the markers, or None if the file is not of this format.
    """
    table = Table.find(name, data, _is_header)
    if table is None:
        return None
    eeg = dict(zip(table.columns(CHANNELS), CHANNELS, strict=True))
    time_column = table.column("timestamps")
    marker_columns = _find_marker_columns(table.header)
    return read_columns("muse-lsl CSV", table, eeg, time_column, marker_columns, sfreq, RATES)


def _is_header(titles: list[str]) -> bool:
    """Accept the time and the four electrodes, with no further signal beside them but AUX."""
    keys = {column_key(title) for title in titles}
    return {key for key in keys if not _is_optional(key)} == _REQUIRED_KEYS


def _is_optional(key: str) -> bool:
    return not key or key.startswith(("marker", "unnamed")) or "aux" in key


def _find_marker_columns(header: list[str]) -> list[int]:
    titled_columns = [column for column, title in enumerate(header) if column_key(title).startswith("marker")]
    if titled_columns:
        return titled_columns
    # The marker column may lack a title. It is then under an empty last cell, or just past the header.
    if header[-1] == "":
        return [len(header) - 1]
    return [len(header)]
