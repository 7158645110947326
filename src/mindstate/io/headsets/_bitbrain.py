"""Read the CSV files of Bitbrain's headsets, whose time counts microseconds."""

from mindstate.io.channels import electrode, is_marker_name, scalp_channels
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._table import column_key, find_table

_RATES = (256.0,)  # Hz
_TIME_TITLES = ("steady_timestamp", "timestamp")  # the first is never set back
_OTHER_KEYS = {"sequence", "battery", "flags"}


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the channels in µV. Where the timestamps fit no unit of time, the user's `sfreq` holds."""
    table = find_table(text, _is_header)
    if table is None:
        return None
    eeg_titles = [title if electrode(title) or column_key(title).startswith("eeg") else "" for title in table.header]
    layout = Layout(
        "Bitbrain CSV",
        scalp_channels(text.name, eeg_titles, unnamed=True),
        time=table.column(*_TIME_TITLES),
        markers=[column for column, title in enumerate(table.header) if is_marker_name(title)],
        counter=table.column("sequence"),
        rates=_RATES,
        time_unit_is_open=True,
    )
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    keys = {column_key(title) for title in titles}
    return keys >= _OTHER_KEYS and any(column_key(title) in keys for title in _TIME_TITLES)
