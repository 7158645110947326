"""Costly features, computed once for a fold and then read from a memory-mapped scratch file."""

import math
import shutil
from tempfile import TemporaryFile

import numpy as np
import torch
from torch import Tensor

from mindstate.storage import cache_dir
from mindstate.study.reader import WindowReader

_MOST_BYTES = 4 * 2**30


class FeatureStore:
    """The features of some rows of the window table. Calling it with any of those rows gives theirs.

    Parameters
    ----------
    reader : WindowReader
        Computes the features.
    rows : ndarray of int
        The rows to store, sorted.
    """

    @torch.no_grad()
    def __init__(self, reader: WindowReader, rows: np.ndarray) -> None:
        self._rows = rows
        with TemporaryFile(dir=cache_dir()) as file:
            for batch in reader.batches(rows):
                file.write(reader.extractor.extract(*batch).cpu().contiguous().numpy().data)
            file.flush()
            shape = (len(rows), *reader.extractor.feature_shape)
            self._values = np.asarray(np.memmap(file, np.float32, "r", shape=shape))  # keeps the nameless file alive

    def __call__(self, rows: np.ndarray) -> Tensor:
        """Read the features of these rows, as a tensor of shape (n_rows, *feature_shape)."""
        return torch.from_numpy(self._values[np.searchsorted(self._rows, rows)])


def has_room(n_windows: int, feature_shape: tuple[int, ...]) -> bool:
    """Say whether the features of so many windows take a modest share of the cache's disk.

    Parameters
    ----------
    n_windows : int
        The windows to store.
    feature_shape : tuple of int
        The shape of one window's features, which are float32.

    Returns
    -------
    bool
    """
    cache_dir().mkdir(parents=True, exist_ok=True)
    room = min(_MOST_BYTES, shutil.disk_usage(cache_dir()).free // 8)
    return n_windows * math.prod(feature_shape) * 4 <= room
