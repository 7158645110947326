"""Gather the signal of a table block by block, with no more than two copies of it in memory."""

from array import array
from collections.abc import Sequence

import numpy as np

from mindstate.errors import MindstateError, warn
from mindstate.io import limits
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.text._cells import Cells


class LostRows:
    """Keep count of the rows that should hold a sample but have no value at all."""

    def __init__(self) -> None:
        self._next_samples: list[np.ndarray] = []
        self._first_line = 0

    def add(self, cells: Cells, lost_rows: np.ndarray, next_samples: np.ndarray) -> None:
        """Take a block's lost rows, with the sample of the recording that follows each."""
        if len(lost_rows):
            self._first_line = self._first_line or cells.table.first_line + cells.first_row + int(lost_rows[0])
            self._next_samples.append(next_samples)

    def as_gaps(self, name: str, clock: Clock, n_times: int) -> Clock:
        """Add a gap for each run of lost rows, and warn of them. The clock's own gaps keep their lengths."""
        if not self._next_samples:
            return clock
        next_samples, counts = np.unique(np.concatenate(self._next_samples), return_counts=True)
        warn(
            f"{name}: {counts.sum()} rows hold no EEG values, the first on line {self._first_line}. They count as gaps."
        )
        runs = zip(next_samples.tolist(), counts.tolist(), strict=True)
        gaps = {sample: n_lost / clock.sfreq for sample, n_lost in runs if 0 < sample < n_times}
        return Clock(clock.sfreq, gaps | clock.gaps)


class Samples:
    """Gather the values of some columns. Each grows in place, so that no block need be kept."""

    def __init__(self, name: str, n_chans: int) -> None:
        self.name = name
        self.n_times = 0
        self._channels = [array("d") for _ in range(n_chans)]

    def add(self, values: np.ndarray | Sequence[np.ndarray]) -> None:
        """Append one block, of the shape (n_chans, n_samples)."""
        for channel, new_values in zip(self._channels, values, strict=True):
            channel.frombytes(new_values.tobytes())
        self.n_times += len(values[0])
        limits.check_values(self.name, len(self._channels), self.n_times)

    def finish(self) -> np.ndarray:
        """Move all samples into one array, (n_chans, n_times). A table without any is refused."""
        if not self.n_times:
            raise MindstateError(
                f"{self.name} is empty: it holds a header but no samples.\n"
                "Check that the headset is connected and streaming, and record again."
            )
        values = np.empty((len(self._channels), self.n_times))
        for channel in values:
            channel[:] = np.frombuffer(self._channels.pop(0))
        return values


def with_lost_rows(clock: Clock, cells: Cells, rows: np.ndarray, expected: np.ndarray) -> Clock:
    """Do the work of `LostRows` for a table that was read whole.

    `rows` lists the rows that hold a sample, in rising order, and `expected` is a mask of those that should.
    """
    lost_rows = np.setdiff1d(np.flatnonzero(expected), rows)
    lost = LostRows()
    lost.add(cells, lost_rows, np.searchsorted(rows, lost_rows))
    return lost.as_gaps(cells.table.name, clock, len(rows))
