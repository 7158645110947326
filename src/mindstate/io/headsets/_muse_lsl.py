"""Read the CSV files of muse-lsl and BlueMuse."""

from mindstate.io.channels import electrode, is_marker_name
from mindstate.io.headsets._mind_monitor import CHANNELS, RATES
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._table import column_key, find_table

_REQUIRED_KEYS = {"timestamps", *(ch_name.lower() for ch_name in CHANNELS)}


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the four electrodes in µV, and the markers."""
    table = find_table(text, _is_header)
    if table is None:
        return None
    layout = Layout(
        "muse-lsl CSV",
        dict(zip(table.columns(CHANNELS), CHANNELS, strict=True)),
        time=table.column("timestamps"),
        markers=_find_marker_columns(table.header),
        rates=RATES,
    )
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    """Accept the time and the four electrodes, with no further electrode beside them."""
    keys = {column_key(title) for title in titles}
    return keys >= _REQUIRED_KEYS and all(column_key(title) in _REQUIRED_KEYS for title in titles if electrode(title))


def _find_marker_columns(header: list[str]) -> list[int]:
    titled_columns = [
        column for column, title in enumerate(header) if is_marker_name(title) or column_key(title).startswith("marker")
    ]
    if titled_columns:
        return titled_columns
    # The marker column may lack a title. It is then under an empty last cell, or just past the header.
    if header[-1] == "":
        return [len(header) - 1]
    return [len(header)]
