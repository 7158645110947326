"""The torch datasets and the sampler behind a DataModule's loaders. A batch is gathered in one step."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from mindstate.study.study import Study


class WindowBatch(NamedTuple):
    """Windows on their way to the training device, where their features are computed."""

    signal: Tensor  # (batch, n_chans, context + n_times + context), in µV
    labels: Tensor  # (batch,)
    rows: Tensor  # (batch,), of the window table


class FeatureBatch(NamedTuple):
    """What a model receives."""

    features: Tensor  # (batch, *feature_shape)
    labels: Tensor  # (batch,)


class _Samples(Sequence[Any]):
    """A gathered batch that looks like the list of samples which torch expects. Our loaders take it whole."""

    def __init__(self, batch: WindowBatch | FeatureBatch) -> None:
        self.batch = batch

    def __len__(self) -> int:
        return len(self.batch.labels)

    def __getitem__(self, index: Any) -> Any:
        return type(self.batch)(*(tensor[index] for tensor in self.batch))


class WindowDataset(Dataset[Any]):
    """Some rows of a study's window table. An index gives one window, and an array of indices a whole batch.

    Items are `WindowBatch`es with `context` samples on either side, or `FeatureBatch`es if `features_of` is given.
    """

    def __init__(
        self, study: Study, rows: np.ndarray, context: int, features_of: Callable[[np.ndarray], Tensor] | None = None
    ) -> None:
        self.study = study
        self.rows = rows
        self.context = context
        self.features_of = features_of

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int | np.ndarray) -> WindowBatch | FeatureBatch:
        return self._gather(index) if np.ndim(index) else self.__getitems__([index])[0]

    def __getitems__(self, indices: Sequence[Any]) -> "_Samples":
        return _Samples(self._gather(indices))

    def _gather(self, indices: Any) -> WindowBatch | FeatureBatch:
        rows = self.rows[indices]
        labels = torch.from_numpy(self.study.labels[rows])
        if self.features_of:
            return FeatureBatch(self.features_of(rows), labels)
        return WindowBatch(torch.from_numpy(self.study.gather(rows, self.context)), labels, torch.from_numpy(rows))


class ShuffledBatches(DistributedSampler[Any]):
    """Shuffle the windows anew each epoch, share them out among the processes, and cut batches of even size.

    The order depends on the seed and the epoch alone, so a resumed fit sees the same batches.
    """

    # Each window goes to exactly one process, and all processes take the same number of steps. No batch is much smaller
    # than the others, which would upset batch normalisation. An epoch passes over the windows again, in another order,
    # until it has `min_batches`. Lightning leaves a `DistributedSampler` in place.

    def __init__(
        self, dataset: WindowDataset, batch_size: int, seed: int, rank: int = 0, n_ranks: int = 1, min_batches: int = 0
    ) -> None:
        super().__init__(dataset, num_replicas=n_ranks, rank=rank, seed=seed)
        self.n_windows = len(dataset)
        n_own = self.n_windows // n_ranks
        # Batch normalisation needs two windows.
        self.batches_a_pass = max(1, min(math.ceil(n_own / batch_size), n_own // 2))
        self.min_batches = min_batches

    def __len__(self) -> int:
        return max(self.batches_a_pass, self.min_batches)

    def __iter__(self) -> Iterator[np.ndarray]:
        generator = np.random.default_rng([self.seed, self.epoch])
        self.epoch += 1  # for a loop that never calls set_epoch
        batches: list[np.ndarray] = []
        while len(batches) < len(self):
            order = generator.permutation(self.n_windows)
            batches += np.array_split(order[self.rank :: self.num_replicas], self.batches_a_pass)
        yield from batches[: len(self)]


def shuffled_loader(dataset: WindowDataset, sampler: ShuffledBatches, pinned: bool = False) -> DataLoader[Any]:
    """Make a loader of the training batches that `sampler` draws. `pinned` batches reach a CUDA GPU without a wait."""
    return _loader(dataset, batch_size=None, sampler=sampler, pin_memory=pinned)


def ordered_loader(dataset: WindowDataset, batch_size: int, pinned: bool = False) -> DataLoader[Any]:
    """Make a loader of batches in the order of the window table. The last may be smaller."""
    return _loader(dataset, batch_size=batch_size, pin_memory=pinned)


def _loader(dataset: WindowDataset, **options: Any) -> DataLoader[Any]:
    # With a generator of its own, starting a loader leaves the random numbers of dropout alone.
    return DataLoader(dataset, collate_fn=_whole_batch, generator=torch.Generator(), **options)


def _whole_batch(gathered: Any) -> Any:
    return gathered.batch if isinstance(gathered, _Samples) else gathered
