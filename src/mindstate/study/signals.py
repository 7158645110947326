"""Cleaned signals laid end to end, from which whole batches of windows are gathered."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


class Signals:
    """`values` is (n_times, n_chans) float32 in µV; a file of them is memory-mapped."""

    def __init__(self, values: np.ndarray | Path, n_chans: int) -> None:
        self._origin = values
        self.n_chans = n_chans
        if isinstance(values, Path):
            values = np.asarray(np.memmap(values, np.float32, "r")).reshape(-1, n_chans)
        self.values = values

    def __reduce__(self) -> tuple[Any, ...]:
        return Signals, (self._origin, self.n_chans)  # another process maps the file for itself

    def gather(self, places: np.ndarray, n_times: int, context: int = 0) -> np.ndarray:
        """Windows as (n_windows, n_chans, context + n_times + context).

        `places` has a row for each window: its first sample, and the start and stop of the unbroken
        stretch that it lies in. Context outside that stretch is zero.
        """
        first, low, high = (places - np.array([context, 0, 0])).T
        length = n_times + 2 * context
        inside = (first >= low) & (first + length <= high)
        if length <= len(self.values):
            views = sliding_window_view(self.values, length, axis=0)
            windows = np.ascontiguousarray(views[np.where(inside, first, 0)])
        else:
            windows = np.empty((len(places), self.n_chans, length), np.float32)
        for i in np.flatnonzero(~inside):
            a, b = max(first[i], low[i]), min(first[i] + length, high[i])
            windows[i] = 0
            windows[i, :, a - first[i] : b - first[i]] = self.values[a:b].T
        return windows
