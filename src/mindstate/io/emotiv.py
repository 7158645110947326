"""Read EmotivPRO's CSV export."""

import re

from mindstate.io.channels import scalp_channels
from mindstate.io.columns import read_table
from mindstate.io.layout import Layout
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.released import also_takes_bytes
from mindstate.io.side_columns import interpolated_samples
from mindstate.io.table import column_key, find_table
from mindstate.io.text import Text

_RATES = (128.0, 256.0)  # Hz
_EMOTIV_KEYS = {"eegcounter", "eeginterpolated", "eegrawcq"}
_STATED_RATE = re.compile(r"sampling(?: rate)?: *(?:eeg_)?(\d{1,9})", re.IGNORECASE)


@also_takes_bytes
def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read a CSV file of EmotivPRO.

    Parameters
    ----------
    text : Text
        The file.
    options : ReadOptions
        What the user says of it. A rate in the line above the header takes precedence over its `sfreq`.

    Returns
    -------
    Recording or None
        The electrodes in µV and the markers, or None if the file is not of this format.
    """
    table = find_table(text, _is_header)
    if table is None:
        return None
    eeg = scalp_channels(text.name, table.header)
    if not eeg:
        return None
    stated_rate = _STATED_RATE.search(table.preamble)
    layout = Layout(
        "EmotivPRO CSV",
        eeg,
        time=table.column("Timestamp", "OriginalTimestamp"),
        markers=table.columns(["MarkerValueInt", "EEG.MarkerHardware"]),
        counter=table.column("EEG.Counter"),
        stated_sfreq=float(stated_rate[1]) if stated_rate else None,
        rates=_RATES,
        side=[interpolated_samples(column) for column in table.columns(["EEG.Interpolated"])],
    )
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    return any(column_key(title) in _EMOTIV_KEYS for title in titles)
