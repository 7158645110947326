"""Read any table with one row a sample and one column an electrode."""

import re

from mindstate.io.channels import electrode, is_marker_name, scalp_channels, without_shared_reference
from mindstate.io.columns import read_table
from mindstate.io.layout import Layout
from mindstate.io.options import ReadOptions
from mindstate.io.recording import Recording
from mindstate.io.released import also_takes_bytes
from mindstate.io.table import column_key, find_table
from mindstate.io.text import Text

# These match a title as `column_key` spells it.
_NUMBERED_CHANNEL = re.compile(
    r"(eeg|exg)?(ch|chan|channel|eeg|exg|electrode|e)\d+([uµμmn]v)?|(raw)?eeg(raw)?([uµμmn]v)?"
)
_TIME = re.compile(
    r"(unix|lsl)?(t|time|times|timestamps?|datetime|seconds)(s|secs?|seconds|ms|millis|milliseconds|[uµμn]s)?"
)
_COUNTER_TITLES = ("counter", "sample counter", "packet counter", "sample index", "sample number")


@also_takes_bytes
def read(text: Text, options: ReadOptions) -> Recording | None:
    """Read a table whose header names electrodes, such as Fp1, or numbers channels, such as Ch1.

    Parameters
    ----------
    text : Text
        The file.
    options : ReadOptions
        What the user says of it. A table without a time column needs its `sfreq`.

    Returns
    -------
    Recording or None
        The recording, or None if there is no such header. It is in µV, unless a title such as `Fz (mV)` or a row
        under the header gives a unit.
    """

    def is_eeg(title: str) -> bool:
        return _is_eeg(title) or options.asks_for(title)

    def has_eeg(titles: list[str]) -> bool:
        return any(is_eeg(title) for title in without_shared_reference(titles))

    def has_two_known_titles(titles: list[str]) -> bool:
        return sum(is_eeg(title) or _is_time(title) for title in without_shared_reference(titles)) >= 2

    # A line above the header can hold one name like an electrode's, such as the participant P1.
    # So a line with two known titles is looked for first.
    table = find_table(text, has_two_known_titles)
    if table is None or not has_eeg(table.header):
        table = find_table(text, has_eeg)
    if table is None:
        return None

    eeg_titles = [title if _is_eeg(title) else "" for title in without_shared_reference(table.header)]
    layout = Layout(
        "table",
        scalp_channels(text.name, eeg_titles, unnamed=True),
        time=next((column for column, title in enumerate(table.header) if _is_time(title)), None),
        markers=[column for column, title in enumerate(table.header) if is_marker_name(title)],
        counter=table.column(*_COUNTER_TITLES),
        time_unit_is_open=True,
        channels_are_guessed=True,
    )
    return read_table(table, layout, options)


def _is_eeg(title: str) -> bool:
    return bool(electrode(title) or _NUMBERED_CHANNEL.fullmatch(column_key(title)))


def _is_time(title: str) -> bool:
    return bool(_TIME.fullmatch(column_key(title)))
