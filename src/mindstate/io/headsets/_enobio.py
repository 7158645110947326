"""Read the `.easy` files of Neuroelectrics' Enobio.

A row holds whole numbers: the EEG in nV, perhaps three of the accelerometer, a marker, and Unix time in ms. An `.info`
file of the same name gives the rate and the electrodes. Without it, the number of columns settles the layout.
"""

import re
from pathlib import Path

from mindstate.errors import MindstateError
from mindstate.io.channels import scalp_channels
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text, read_text
from mindstate.io.text._layout import Layout
from mindstate.io.text._number_rows import (
    find_number_rows,
    first_numbers,
    holds_unix_time,
    line_above,
    titled,
    without_empty_end,
)
from mindstate.io.text._table import Table
from mindstate.io.units import parse_unit

_RATES = (500.0,)  # Hz
_DEVICE_SIZES = (32, 20, 8)  # channels
_SMALLEST_STEP = 500  # nV; EEG changes by more than this from one sample to the next
_ACCELEROMETER = ["Acc X", "Acc Y", "Acc Z"]
_STATED_N_CHANS = re.compile(r"number of eeg channels *: *(\d{1,9})", re.IGNORECASE)
_STATED_RATE = re.compile(r"eeg sampling rate *: *(\d{1,9}(?:\.\d+)?)", re.IGNORECASE)
_STATED_UNIT = re.compile(r"eeg units *: *(\w+)", re.IGNORECASE)
_STATED_ELECTRODE = re.compile(r"^\s*channel (\d{1,9}) *: *(\S+)", re.IGNORECASE | re.MULTILINE)


def info_file(path: Path) -> Path | None:
    """Name the `.info` file of an `.easy` file, which may be packed. It need not exist. Other files give None."""
    match = re.fullmatch(r"(.*)\.easy(\.gz|\.zip)?", path.name, re.IGNORECASE)
    return path.with_name(f"{match[1]}.info") if match else None


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read the electrodes and the markers of an `.easy` file, with its `.info` file if there is one."""
    table = find_number_rows(text)
    if table is None or line_above(table):
        return None
    table = without_empty_end(table)
    if not holds_unix_time(table, len(table.header) - 1):
        return None
    info_path = info_file(text.source) if isinstance(text.source, Path) else None
    info = read_text(info_path)[0].decode() if info_path and info_path.is_file() else ""
    n_inputs = len(table.header) - 2
    n_chans = next((size for size in _DEVICE_SIZES if n_inputs - size in (0, len(_ACCELEROMETER))), 0)
    if info_path is None and not (n_chans and _looks_like_nanovolts(table)):
        return None
    stated_n_chans = _STATED_N_CHANS.search(info)
    n_chans = int(stated_n_chans[1]) if stated_n_chans else n_chans
    if not 0 < n_chans <= n_inputs:
        raise MindstateError(
            f"{text.name} has {len(table.header)} columns, which fit neither an Enobio nor an .info file beside it.\n"
            "Copy the recording's own .info file into its folder."
        )

    ch_names = _channel_names(info, n_chans)
    others = (_ACCELEROMETER + [""] * n_inputs)[: n_inputs - n_chans]
    table = titled(table, [*ch_names, *others, "Marker", "Timestamp"])
    stated_rate = _STATED_RATE.search(info)
    stated_unit = _STATED_UNIT.search(info)
    layout = Layout(
        "Enobio",
        scalp_channels(text.name, ch_names, unnamed=True),
        time=n_inputs + 1,
        markers=[n_inputs],
        stated_sfreq=float(stated_rate[1]) if stated_rate else None,
        rates=_RATES,
        unit=(parse_unit(stated_unit[1]) if stated_unit else None) or "nV",
    )
    return read_table(table, layout, options)


def _looks_like_nanovolts(table: Table) -> bool:
    """Recognise a renamed file by its whole numbers, whose first column changes too much to be a counter or µV."""
    numbers = first_numbers(table, 0)
    is_whole = all(cell.lstrip("-").isdigit() for cell in table.first_rows[0] if cell)
    return is_whole and len(numbers) > 1 and abs(numbers[1:] - numbers[:-1]).mean() > _SMALLEST_STEP


def _channel_names(info: str, n_chans: int) -> list[str]:
    stated_names: dict[int, str] = {}
    for number, name in _STATED_ELECTRODE.findall(info):
        stated_names.setdefault(int(number), name)  # later lists are of other sensors
    return [stated_names.get(number, f"Ch{number}") for number in range(1, n_chans + 1)]
