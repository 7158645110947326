"""Say what the columns of a table hold, as a reader finds them and as the user overrules them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.channels import normalize
from mindstate.io.clock._counters import Counter
from mindstate.io.options import ReadOptions, how_to_set
from mindstate.io.text._cells import Cells
from mindstate.io.text._side_columns import MarkerColumn, SideColumns, SpanColumn, find_span_columns
from mindstate.io.text._table import Table


@dataclass
class Layout:
    """What a format's columns hold. Each is given by its position, counted from 0.

    Attributes
    ----------
    format : str
        The name of the format.
    eeg : dict of int to str
        The column and the name of each electrode.
    time : int or None
        The column of timestamps.
    markers : sequence of int
        The columns of markers. One may lie just past the header's last cell.
    counter : int or None
        The column of the device's packet counter.
    as_counter : callable
        It turns that column's numbers into a `Counter`.
    stated_sfreq : float or None
        The rate that the file states, in Hz. The timestamps then only check it.
    rates : sequence of float
        The rates that the device offers, in Hz, with the usual one first.
    remedy : str
        How to record at the full rate, for the error about one that is too low.
    unit : {"V", "mV", "uV", "nV"} or None
        The unit, where neither a title nor a row of units gives one.
    side : list of SideColumns
        Further columns that give annotations.
    other_rows : callable or None
        It takes a block, and marks the rows that hold something other than a sample.
    has_placeholder : bool
        Whether a first row of zeros is no sample.
    time_unit_is_open : bool
        Whether the timestamps may count in any unit, so that the expected rate must settle it.
    time_never_falls : bool
        Whether the times are computed, not stamped on arrival, so that any step back is a break.
    channels_are_guessed : bool
        Whether some of the columns in `eeg` may hold codes or counts.
    """

    format: str
    eeg: dict[int, str]
    time: int | None = None
    markers: Sequence[int] = ()
    counter: int | None = None
    as_counter: Callable[[np.ndarray], Counter] = Counter
    stated_sfreq: float | None = None
    rates: Sequence[float] = ()
    remedy: str = ""
    unit: str | None = "uV"
    side: list[SideColumns] = field(default_factory=list)
    other_rows: Callable[[Cells], np.ndarray] | None = None
    has_placeholder: bool = False
    time_unit_is_open: bool = False
    time_never_falls: bool = False
    channels_are_guessed: bool = False


def with_choices(table: Table, layout: Layout, options: ReadOptions) -> Layout:
    """Add the channels that the user asks for, and the columns of markers, labels and people.

    Parameters
    ----------
    table : Table
        The table.
    layout : Layout
        What the reader found.
    options : ReadOptions
        What the user says.

    Returns
    -------
    Layout
        Its `side` has an entry for every column that gives annotations.

    Raises
    ------
    MindstateError
        If no channel remains, or the table lacks a column that the user named.
    """
    markers = list(layout.markers)
    if options.markers_from is not None:
        options.check_marker_sources(table.name, table.header)
        taken = {column for side in layout.side for column in side.texts}
        named = [column for column, title in enumerate(table.header) if options.takes_markers_from(title, False)]
        markers = [column for column in named if column not in taken]
    spans = find_span_columns(table, options)
    eeg = {column: name for column, name in layout.eeg.items() if column not in {*markers, *spans.values()}}
    for column, title in enumerate(table.header):
        if options.asks_for(title) and normalize(title) not in eeg.values():
            eeg.setdefault(column, normalize(title))
    if not eeg:
        raise MindstateError(f"{table.name} has no column of EEG.\nName the channels with {how_to_set('channels')}.")

    side = list(layout.side)
    side += [MarkerColumn(column, options.markers_from is not None) for column in markers]
    side += [SpanColumn(column, prefix) for prefix, column in spans.items()]
    return replace(layout, eeg=eeg, markers=markers, side=side)
