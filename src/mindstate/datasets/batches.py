"""Batches of windows, each gathered from the signals in one step."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from mindstate.datasets.study import Study


@dataclass
class Batches:
    """Yields (signal, class, row of the window table) for the windows `rows`.

    With a `seed`, the order is shuffled by the seed and `epoch` alone, and shared out among `n_ranks`.
    """

    study: Study
    rows: np.ndarray
    batch_size: int
    context: int = 0
    seed: int | None = None
    epoch: int = 0
    rank: int = 0
    n_ranks: int = 1
    ready: Callable[[np.ndarray], np.ndarray] | None = None  # gives features of rows, to yield in place of the signal

    def __len__(self) -> int:
        own = len(self.rows) // self.n_ranks
        return max(1, min(-(-own // self.batch_size), own // 2))  # batch norm needs two windows

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        rows = self.rows
        if self.seed is not None:
            rows = np.random.default_rng([self.seed, self.epoch]).permutation(rows)[self.rank :: self.n_ranks]
        for part in np.array_split(rows, len(self)):
            signal = self.ready(part) if self.ready else self.study.gather(part, self.context)
            yield torch.from_numpy(signal), torch.from_numpy(self.study.labels[part]), torch.from_numpy(part)
