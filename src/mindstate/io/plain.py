"""Read any table with one row a sample and one column an electrode."""

import re

from mindstate.io.channels import electrode, scalp_channels, stated_unit
from mindstate.io.columns import read_columns
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key

# These match a title as `column_key` spells it.
_NUMBERED_CHANNEL = re.compile(r"(eeg)?(ch|chan|channel|eeg|electrode)\d+")
_TIME = re.compile(r"(unix|lsl)?(t|time|times|timestamps?|datetime|seconds)(s|secs?|seconds|ms|millis|milliseconds)?")
_MARKER = re.compile(r"(markers?|events?|triggers?|stim|stimulus|annotations?)(\d*|id|code|value)")


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a table whose header names electrodes, such as Fp1, or numbers channels, such as Ch1.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    data : bytes
        The file's text, as `read_text` returns it.
    sfreq : float or None
        The rate that the user gave, in Hz. A table without a time column needs it.

    Returns
    -------
    Recording or None
        The recording, or None if there is no such header. Its unit is the one in the first electrode's title, as
        in `Fz (mV)`, or else µV.
    """
    # A line above the header can hold one name like an electrode's, such as the participant P1.
    # So a line with two known titles is looked for first.
    table = Table.find(name, data, _has_two_known_titles)
    if table is None or not _has_eeg_title(table.header):
        table = Table.find(name, data, _has_eeg_title)
    if table is None:
        return None

    eeg_titles = [title if _is_eeg(title) else "" for title in table.header]
    eeg = scalp_channels(name, eeg_titles, unnamed=True)
    time_columns = [column for column, title in enumerate(table.header) if _is_time(title)]
    time_column = time_columns[0] if time_columns else None
    marker_columns = [column for column, title in enumerate(table.header) if _is_marker(title)]

    recording = read_columns("table", table, eeg, time_column, marker_columns, sfreq)
    first_eeg_title = table.header[min(eeg)]
    recording.unit = stated_unit(first_eeg_title) or "uV"
    return recording


def _is_eeg(title: str) -> bool:
    return bool(electrode(title) or _NUMBERED_CHANNEL.fullmatch(column_key(title)))


def _is_time(title: str) -> bool:
    return bool(_TIME.fullmatch(column_key(title)))


def _is_marker(title: str) -> bool:
    return bool(_MARKER.fullmatch(column_key(title)))


def _has_eeg_title(titles: list[str]) -> bool:
    return any(_is_eeg(title) for title in titles)


def _has_two_known_titles(titles: list[str]) -> bool:
    known_titles = [title for title in titles if _is_eeg(title) or _is_time(title)]
    return len(known_titles) >= 2
