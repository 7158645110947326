"""Read the CSV files of DSI-Streamer, which records Wearable Sensing's dry headsets.

Lines that begin with # give the rate, the unit and the reference. The header follows them.
"""

import re

from mindstate.io.channels import scalp_channels
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import first_numbers
from mindstate.io.text._table import column_key, find_table
from mindstate.io.units import parse_unit

_RATES = (300.0, 600.0)  # Hz
_STATED_RATE = re.compile(r"sample_frequency[^\d\n]*(\d{1,9}(?:\.\d+)?)", re.IGNORECASE)
_STATED_UNIT = re.compile(r"sensor_data_units\W*(\w+)", re.IGNORECASE)


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the scalp electrodes and the triggers, in the unit that the file states, or else in µV."""
    table = find_table(text, _is_header)
    if table is None:
        return None
    stated_rate = _STATED_RATE.search(table.preamble)
    stated_unit = _STATED_UNIT.search(table.preamble)
    # Newer files have a column of zeros for the reference.
    eeg = scalp_channels(text.name, table.header)
    eeg = {column: name for column, name in eeg.items() if name != "Pz" or first_numbers(table, column).any()}
    layout = Layout(
        "DSI-Streamer CSV",
        eeg,
        time=0,
        markers=table.columns(["Trigger"]),
        counter=table.column("ADC_Sequence"),
        stated_sfreq=float(stated_rate[1]) if stated_rate else None,
        rates=_RATES,
        unit=(parse_unit(stated_unit[1]) if stated_unit else None) or "uV",
    )
    return read_table(table, layout, options)


def _is_header(titles: list[str]) -> bool:
    keys = [column_key(title) for title in titles]
    return keys[0] == "time" and not {"adcsequence", "adcstatus"}.isdisjoint(keys)
