"""Costly features, computed once for a fold and then read from a memory-mapped scratch file."""

import shutil
from dataclasses import dataclass
from tempfile import TemporaryFile

import numpy as np
import torch

from mindstate.config import Trainer
from mindstate.storage import cache_dir
from mindstate.training import hardware
from mindstate.training.feed import Feed

_MOST_BYTES = 4 * 2**30


@dataclass
class Store:
    rows: np.ndarray  # sorted
    values: np.ndarray

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.rows, rows)]


def stored(feed: Feed, rows: np.ndarray, settings: Trainer) -> Store | None:
    """None where computing features batch by batch is as fast, or is needed, or where they take too much room."""
    example = feed.features(rows[:1]).numpy()
    alone = settings.devices == 1 and hardware.accelerator(settings) == "cpu"
    repeated = settings.max_epochs > 1 and not settings.gain_jitter
    cache_dir().mkdir(parents=True, exist_ok=True)
    room = min(_MOST_BYTES, shutil.disk_usage(cache_dir()).free // 8)
    if not (feed.pipeline.context and alone and repeated and len(rows) * example.nbytes <= room):
        return None
    with TemporaryFile(dir=cache_dir()) as file, torch.no_grad():
        for batch in feed.batches(rows):
            file.write(feed.pipeline.extract(*batch).contiguous().numpy().data)
        file.flush()
        values = np.memmap(file, np.float32, "r", shape=(len(rows), *example.shape[1:]))
    return Store(rows, np.asarray(values))  # the mapping keeps the nameless file alive
