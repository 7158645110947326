"""Read EmotivPRO's CSV export."""

import re

from mindstate.io.channels import scalp_channels
from mindstate.io.columns import read_columns
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key

_RATES = (128.0, 256.0)  # Hz
_EMOTIV_KEYS = {"eegcounter", "eeginterpolated", "eegrawcq"}
_STATED_RATE = re.compile(r"sampling(?: rate)?: *(?:eeg_)?(\d+)", re.IGNORECASE)


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    """Read a CSV file of EmotivPRO.

    Parameters
    ----------
    name : str
        The file's name, for messages.
    data : bytes
        The file's text, as `read_text` returns it.
    sfreq : float or None
        The rate that the user gave, in Hz. A rate in the line above the header takes precedence.

    Returns
    -------
    Recording or None
        The recording, or None if the file is not of this format.
    """
    table = Table.find(name, data, _is_header)
    if table is None:
        return None
    eeg = scalp_channels(name, table.header)
    if not eeg:
        return None

    stated_rate = _STATED_RATE.search(table.preamble)
    if stated_rate:
        sfreq = float(stated_rate[1])
    return read_columns(
        "EmotivPRO CSV",
        table,
        eeg,
        time=table.column("Timestamp", "OriginalTimestamp"),
        markers=table.columns(["MarkerValueInt", "EEG.MarkerHardware"]),
        sfreq=sfreq,
        rates=_RATES,
        stated=stated_rate is not None,
        filled=table.column("EEG.Interpolated"),
    )


def _is_header(titles: list[str]) -> bool:
    return any(column_key(title) in _EMOTIV_KEYS for title in titles)
