"""The text files of the OpenBCI GUI."""

import re

import numpy as np

from mindstate.errors import MindstateError
from mindstate.io.annotations import markers_from_column
from mindstate.io.channels import electrode
from mindstate.io.clock import Clock, stated_clock
from mindstate.io.recording import Recording
from mindstate.io.table import Table, column_key, head_lines, split

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")


def read(name: str, data: bytes, sfreq: float | None) -> Recording | None:
    lines = [line.decode(errors="replace") for line in head_lines(data)]
    comments = "\n".join(line for line in lines if line.lstrip('" ').startswith("%"))
    table = Table.find(name, data, lambda cells: {"sampleindex", "exgchannel0"} <= {column_key(cell) for cell in cells})
    if table is None and "openbci" not in comments.lower():
        return None
    table = table or _without_header(name, data, lines, comments)
    stated = re.search(r"sample rate *= *(\d+(?:\.\d+)?)", comments, re.IGNORECASE)
    sfreq = float(stated[1]) if stated else sfreq
    if not sfreq:
        raise MindstateError(f"{name} has lost the line that gives its rate.\nState it with data.sfreq (--sfreq).")
    eeg = {i: electrode(cell) or "EXG" + column_key(cell)[10:] for i, cell in enumerate(table.header) if _is_eeg(cell)}
    counter, time, marker = (table.column(title) for title in ("Sample Index", "Timestamp", "Marker Channel"))
    cells = table.read(list(eeg), [c for c in (counter, time, marker) if c is not None])
    values, rows = cells.samples(list(eeg))
    if len(rows) > 1 and not values[:, 0].any():  # a placeholder that the GUI writes before the first sample
        values, rows = values[:, 1:], rows[1:]
    clock = Clock(sfreq, {})
    if time is not None and np.isfinite(times := cells.numbers(time, strict=False)[rows]).all():
        clock = stated_clock(name, times / (1000 if times[0] > 1e11 else 1), sfreq)
    if counter is not None:
        clock = Clock(sfreq, _skipped(cells.numbers(counter)[rows], sfreq) | clock.gaps)
    notes = [] if marker is None else markers_from_column(cells.numbers(marker)[rows], sfreq)
    return Recording("OpenBCI GUI text", values, list(eeg.values()), clock, notes)


def _is_eeg(title: str) -> bool:
    return column_key(title).startswith("exgchannel") or electrode(title) is not None


def _without_header(name: str, data: bytes, lines: list[str], comments: str) -> Table:
    """Older files: the index, the channels, others, and the Unix time in one of the last two columns."""
    rows = [(i, d, cells) for i, line in enumerate(lines) for d in ";\t," if len(cells := split(line, d)) > 4]
    rows = [(i, d, cells) for i, d, cells in rows if all(_NUMBER.fullmatch(cell) for cell in cells[:5])]
    count = re.search(r"number of channels *= *(\d+)", comments, re.IGNORECASE)
    if not rows:
        raise MindstateError(f"{name} is empty: it holds a header but no samples.\nRecord again.")
    if not count:
        raise MindstateError(f"{name} does not say how many channels it has.\nAdd the line %Number of channels = 8.")
    first, delimiter, _ = rows[0]
    widest = max((cells for _, d, cells in reversed(rows) if d == delimiter), key=len)
    header = ["Sample Index", *(f"EXG Channel {i}" for i in range(min(int(count[1]), len(widest) - 1)))]
    header += ["Timestamp" if re.match(r"1\d{9}", cell) else "other" for cell in widest[len(header) :]]
    return Table(name, data, delimiter, header, first + 1)


def _skipped(counter: np.ndarray, sfreq: float) -> dict[int, float]:
    """Gaps by the board's counter, which notices one lost packet. A board that counts otherwise gives none."""
    steps = np.diff(counter) % 256
    usual = np.median(steps) if steps.size else 0
    if usual not in (1, 2) or np.nanmax(counter) < 250 or np.mean(steps == usual) < 0.9:
        return {}
    return {int(i) + 1: float((steps[i] - usual) / usual / sfreq) for i in np.flatnonzero(steps > usual)}
