"""Read any table with one row a sample and one column an electrode."""

import re
from dataclasses import replace

from mindstate.io.channels import _stated_reference, electrode, is_marker_name, scalp_channels, without_shared_reference
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.text._columns import read_table
from mindstate.io.text._decoding import Text
from mindstate.io.text._layout import Layout
from mindstate.io.text._side_columns import EpochBorders
from mindstate.io.text._table import Table, column_key, find_table

# These match a title as `column_key` spells it.
_NUMBERED_CHANNEL = re.compile(
    r"(eeg|exg)?(ch|chan|channel|eeg|exg|electrode|e)\d+([uµμmn]v)?|(raw)?eeg(raw)?([uµμmn]v)?"
)
_TIME = re.compile(
    r"(unix|lsl|elapsed|relative|system|device)?(t|time|times|timestamps?|datetime|seconds)(s|secs?|seconds|ms|millis|milliseconds|[uµμn]s)?"
)
_BIOSEMI = re.compile(r"[A-H]\d\d?")
_DECIMAL = re.compile(r"[-+]?\d+[.,]\d+([eE][-+]?\d+)?")
_EPOCH_TITLES = ("epoch", "trial", "trial id", "trial number")
_COUNTER_TITLES = ("counter", "sample counter", "packet counter", "sample index", "sample number")


def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read a table whose header names electrodes, such as Fp1, or numbers channels, such as Ch1.

    It is in µV, unless a title such as `Fz (mV)` or a row under the header gives a unit.
    """

    def is_eeg(title: str) -> bool:
        return _is_eeg(title) or options.asks_for(title)

    def has_eeg(titles: list[str]) -> bool:
        is_row_of_samples = 2 * sum(bool(_DECIMAL.fullmatch(title)) for title in titles) > len(titles)
        return not is_row_of_samples and (_is_biosemi(titles) or any(map(is_eeg, without_shared_reference(titles))))

    def has_two_known_titles(titles: list[str]) -> bool:
        return sum(is_eeg(title) or _is_time(title) for title in without_shared_reference(titles)) >= 2

    # A line above the header can hold one name like an electrode's, such as the participant P1.
    # So a line with two known titles is looked for first.
    table = find_table(text, has_two_known_titles)
    if table is None or not has_eeg(table.header):
        table = find_table(text, has_eeg)
    if table is None:
        return None

    table = _with_title_for_row_numbers(table)
    titles = without_shared_reference(table.header)
    is_biosemi = _is_biosemi(titles)
    eeg_titles = [title if _is_eeg(title) or (is_biosemi and _BIOSEMI.fullmatch(title)) else "" for title in titles]
    layout = Layout(
        "table",
        scalp_channels(text.name, eeg_titles, unnamed=True),
        time=next((column for column, title in enumerate(table.header) if _is_time(title)), None),
        markers=[column for column, title in enumerate(table.header) if is_marker_name(title)],
        counter=table.column(*_COUNTER_TITLES),
        time_unit_is_open=True,
        channels_are_guessed=True,
    )
    if layout.time is None:  # nothing else shows where one trial ends and the next begins
        layout.side += [EpochBorders(column) for column in table.columns(_EPOCH_TITLES)[:1]]
    return replace(read_table(table, layout, options), reference=_stated_reference(table.header))


def _with_title_for_row_numbers(table: Table) -> Table:
    """Add an empty title for the row numbers, which R writes before each row's cells without one."""
    rows = table.first_rows[:-1]
    is_one_longer = all(len(cells) == len(table.header) + 1 and cells[-1] for cells in rows)
    if len(rows) > 1 and is_one_longer and [cells[0] for cells in rows] == [str(n + 1) for n in range(len(rows))]:
        return replace(table, header=["", *table.header])
    return table


def _is_biosemi(titles: list[str]) -> bool:
    return {"A1", "A2", "A3", "A4"} <= set(titles)


def _is_eeg(title: str) -> bool:
    return bool(electrode(title) or _NUMBERED_CHANNEL.fullmatch(column_key(title)))


def _is_time(title: str) -> bool:
    return bool(_TIME.fullmatch(column_key(title)))
