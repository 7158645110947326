"""The LightningDataModule that serves one fold: its fitted scalers, its loaders, augmentation and features."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor
from torch.utils.data import DataLoader

from mindstate.config import Augment, Clean, Config, Data, Window
from mindstate.datasets import scalers
from mindstate.datasets._lightning_base import Base
from mindstate.datasets.loaders import (
    FeatureBatch,
    ShuffledBatches,
    WindowBatch,
    WindowDataset,
    ordered_loader,
    shuffled_loader,
)
from mindstate.datasets.store import FeatureStore, open_store
from mindstate.errors import MindstateError, warn
from mindstate.features.augmentations import Augmenter
from mindstate.features.extractor import FeatureExtractor, Shape
from mindstate.splits.base import Fold
from mindstate.study.reader import References, WindowReader
from mindstate.study.study import Study

Role = Literal["train", "val", "test"]

_NO_FOLD = "This DataModule has no fold to serve.\nMake it with mindstate.make_datamodule."


class _DeviceCopies(NamedTuple):
    """What turns windows into features, copied to a device once so that no step has to upload it."""

    augmenter: Augmenter
    extractor: FeatureExtractor
    references: References | None


class FoldDataModule(Base):
    """Serve one fold of a study as batches of `(features, y)`. `mindstate.make_datamodule` makes one.

    Under a Trainer, the loaders carry windows of signal, and the features are computed on the training device
    after the transfer. Used without a Trainer, the loaders compute the features themselves, on the CPU.

    Parameters
    ----------
    data : Data
        Which recordings, channels and classes to use.
    window : Window
        The length and the overlap of the windows.
    clean : Clean
        Filters and artefact rules.

    Attributes
    ----------
    config : Config
        All settings of the run.
    study : Study
        The cleaned signals and the window table.
    folds : list of Fold
        All folds of the protocol.
    fold : Fold
        The rows that are served, without those that the variance rule drops.
    extractor : FeatureExtractor
        The features, with scalers that were fitted on the training rows.
    batch_size : int
        The windows in a batch.
    warnings : list of str
        What the user should know of the study and its split.
    """

    study: Study
    folds: list[Fold]
    fold: Fold
    reader: WindowReader

    def __init__(self, data: Data, window: Window, clean: Clean) -> None:
        super().__init__()
        self.data = data
        self.window = window
        self.clean = clean
        self.config: Config | None = None
        self.overrides: list[str] = []  # of `make_datamodule`
        self._data_argument: Any = None  # its `data`, unless that is a dataset's name
        self.warnings: list[str] = []
        self.batch_size = 64
        self.seed = 0
        self._planned_fold: Fold | None = None  # before the variance rule
        self._n_plain_loaders = 0
        self._store: FeatureStore | None = None
        self._device_copies: dict[torch.device, _DeviceCopies] = {}

    def prepare_data(self) -> None:
        """Do nothing: `mindstate.make_datamodule` has fetched and cleaned the recordings."""

    def setup(self, stage: str | None = None) -> None:
        """Do nothing: `mindstate.make_datamodule` has split the study, and fitted the scalers."""

    def _take_fold(self, config: Config, study: Study, fold: Fold, seed: int) -> None:
        """Begin to serve an audited fold, with scalers that are fitted on its training side."""
        self.config = config
        self.study = study
        self.seed = seed
        self.batch_size = config.trainer.batch_size
        self._planned_fold = fold
        self.reader = scalers.fit_extractor(study, fold, config, seed)
        self._serve(fold)

    def with_validation_in_training(self) -> Self:
        """Make a DataModule with the same scalers that also trains on the validation windows, and validates on none."""
        other = copy.copy(self)
        other.fold = replace(self.fold, train=np.union1d(self.fold.train, self.fold.val), val=self.fold.val[:0])
        other.seed = self.seed + 1
        other._store = self._store
        return other

    def _serve(self, fold: Fold) -> None:
        """Apply the variance rule, and forget what was computed with other scalers."""
        train, val, test = (rows[~self.reader.too_variable(rows)] for rows in (fold.train, fold.val, fold.test))
        self.fold = replace(fold, train=train, val=val, test=test)
        self._store = None
        self._device_copies = {}

    @property
    def _augmentation(self) -> Augment:
        """The group `augment`, with `trainer.gain_jitter` as one more independent gain."""
        settings = self._settings
        return settings.augment.replace(gain=math.hypot(settings.augment.gain, settings.trainer.gain_jitter))

    @property
    def _settings(self) -> Config:
        if self.config is None:
            raise MindstateError(_NO_FOLD)
        return self.config

    # What a model needs to know

    @property
    def shape(self) -> Shape:
        """The channels, the rate, the length and the classes of the windows."""
        return self.study.shape

    @property
    def extractor(self) -> FeatureExtractor:
        """The fitted features."""
        return self.reader.extractor

    @property
    def feature_shape(self) -> tuple[int, ...]:
        """The shape of one window's features, such as (n_chans, n_freqs, n_times) for a scalogram."""
        return self.extractor.feature_shape

    @property
    def classes(self) -> list[str]:
        """The names of the classes. `y` is a position in this list."""
        return self.shape.classes

    def windows(self, role: Role) -> pd.DataFrame:
        """List the windows of a role. For "val" and "test", they are in the order of the loader.

        Parameters
        ----------
        role : {"train", "val", "test"}
            The side of the split.

        Returns
        -------
        DataFrame
            One row a window: `subject`, `session`, `recording`, `trial`, `label`, and `start` and `stop` in seconds.
            A pool of studies also has `study`.
        """
        table = self.study.table.iloc[self._rows(role)].reset_index(drop=True)
        names = table.filter(["study", "subject", "session", "recording", "trial", "label"])
        return names.join(table[["start", "stop"]] / self.shape.sfreq)

    # Loaders

    def train_dataloader(self) -> DataLoader[Any]:
        """Serve the training windows, shuffled anew each epoch and shared out among the processes."""
        dataset = self._dataset("train")
        if self.trainer is not None and self._under_trainer and self.trainer.overfit_batches:  # type: ignore[attr-defined]
            dataset.rows = np.random.default_rng(self.seed).permutation(dataset.rows)  # Lightning wants one order
            return ordered_loader(dataset, self.batch_size, self._feeds_cuda)
        if self.trainer is not None and self._under_trainer:
            rank, n_ranks = self.trainer.global_rank, self.trainer.world_size
            min_batches = self.config.trainer.min_batches if self.config else 0
            sampler = ShuffledBatches(dataset, self.batch_size, self.seed, rank, n_ranks, min_batches)
        else:  # a plain loop may ask for a new loader each epoch
            sampler = ShuffledBatches(dataset, self.batch_size, self.seed + self._n_plain_loaders)
            self._n_plain_loaders += 1
        return shuffled_loader(dataset, sampler, self._feeds_cuda)

    def val_dataloader(self) -> DataLoader[Any]:
        """Serve the validation windows, in order."""
        return ordered_loader(self._dataset("val"), self.batch_size, self._feeds_cuda)

    def test_dataloader(self) -> DataLoader[Any]:
        """Serve the test windows, in order."""
        return ordered_loader(self._dataset("test"), self.batch_size, self._feeds_cuda)

    def predict_dataloader(self) -> DataLoader[Any]:
        """Serve the test windows, in order."""
        return self.test_dataloader()

    def _rows(self, role: Role) -> np.ndarray:
        if self._planned_fold is None:
            raise MindstateError(_NO_FOLD)
        rows = {"train": self.fold.train, "val": self.fold.val, "test": self.fold.test}
        if role not in rows:
            raise MindstateError(f"role={role!r} is not possible.\nUse 'train', 'val' or 'test'.")
        return rows[role]

    @property
    def _under_trainer(self) -> bool:
        return self.trainer is not None and self.trainer.state.status == "running"

    @property
    def _feeds_cuda(self) -> bool:
        """Whether batches are worth pinning. Lightning moves them to a CUDA GPU without blocking."""
        return self.trainer is not None and self._under_trainer and self.trainer.strategy.root_device.type == "cuda"

    def _dataset(self, role: Role) -> WindowDataset:
        rows = self._rows(role)
        features_of: Callable[[np.ndarray], Tensor] | None = None
        if not self._under_trainer:
            features_of = self._augmented_features if role == "train" else self.reader.features
        elif role != "test":
            features_of = self._stored_features()
        return WindowDataset(self.study, rows, self.extractor.context, features_of)

    def _stored_features(self) -> FeatureStore | None:
        """Compute wavelet features once, where one CPU process would else compute the same ones every epoch."""
        trainer = self.trainer
        assert trainer is not None
        one_cpu = trainer.world_size == 1 and trainer.strategy.root_device.type == "cpu"
        repeated = trainer.state.fn == "fit" and trainer.max_epochs != 1
        is_augmented = self._augmentation != Augment()
        if not (self.extractor.context and one_cpu and repeated) or is_augmented:
            return None
        if self._store is None or not self._store.holds(np.union1d(self.fold.train, self.fold.val)):
            self._store = self._open_store()
        return self._store

    def _open_store(self, only_if_shared: bool = False) -> FeatureStore | None:
        """Ask for the planned fold's rows, as its scalers did, and for any that the user has added to `fold`."""
        planned = self._planned_fold or self.fold
        rows = np.unique(np.concatenate([planned.train, planned.val, self.fold.train, self.fold.val]))
        return open_store(self.reader, rows, self._settings, only_if_shared)

    # Features

    def known_features(self) -> tuple[np.ndarray, Tensor]:
        """Compute the features of the training and the validation windows, or find them in the cache.

        Give their sorted rows in the window table, and the features as (n_rows, *feature_shape).
        """
        rows = np.union1d(self.fold.train, self.fold.val)
        store = self._open_store(only_if_shared=True)
        return rows, store(rows) if store else self.reader.features(rows)

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """Leave the batch as it is. A module's hook of this name has to wait until there are features."""
        return batch

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        """Turn a batch of windows into `(features, y)`, on the device where it has just arrived.

        Lightning calls a DataModule's transfer hooks in place of the module's, so the module's are called here.
        """
        if isinstance(batch, WindowBatch):
            batch = self.compute_features(batch, augment=self.trainer is not None and self.trainer.training)
        if self.trainer is None or not self._under_trainer:
            return batch
        module = self.trainer.lightning_module
        return module.on_after_batch_transfer(module.on_before_batch_transfer(batch, dataloader_idx), dataloader_idx)

    @torch.no_grad()
    def compute_features(self, batch: WindowBatch | FeatureBatch, augment: bool = False) -> FeatureBatch:
        """Compute a batch's features, (batch, *feature_shape), on its own device, unless it has them already.

        With `augment`, the group `augment` and `trainer.gain_jitter` are applied first.
        """
        if isinstance(batch, FeatureBatch):
            return batch
        signal = batch.signal.float()
        augmenter, extractor, references = self._copies_on(signal.device)
        if augment:
            signal = augmenter(signal, batch.labels)
        reference = references.of(batch.rows) if references else None
        features = extractor.extract(signal, reference)
        return FeatureBatch(features.to(batch.signal.dtype), batch.labels)

    def _augmented_features(self, rows: np.ndarray) -> Tensor:
        windows = WindowDataset(self.study, rows, self.extractor.context)
        return self.compute_features(windows[np.arange(len(rows))], augment=True).features

    def _copies_on(self, device: torch.device) -> _DeviceCopies:
        if device not in self._device_copies:
            augmenter = Augmenter(self._augmentation, self.shape.ch_names, self.shape.sfreq).to(device)
            references = self.reader.references
            if references:
                references = References(references.values.to(device), references.owner.to(device))
            self._device_copies[device] = _DeviceCopies(augmenter, copy.deepcopy(self.extractor).to(device), references)
        return self._device_copies[device]

    # Checkpoints

    def state_dict(self) -> dict[str, Any]:
        """Give the fitted scalers, which a checkpoint holds beside the network that was trained with them."""
        return dict(self.extractor.state_dict()) if hasattr(self, "reader") else {}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """Take a checkpoint's scalers in place of those that were fitted here."""
        fold = self._planned_fold
        current = self.state_dict()
        if fold is None or not current:
            return
        if {name: value.shape for name, value in state_dict.items()} != {n: v.shape for n, v in current.items()}:
            raise MindstateError(
                "The checkpoint was trained on other channels or features than this DataModule serves.\n"
                "Make the DataModule with the settings that the checkpoint was trained with."
            )
        if all(torch.equal(value.cpu(), current[name]) for name, value in state_dict.items()):
            return
        warn(
            "The checkpoint was trained on other windows than this fold's, and its scalers are used. "
            "If those windows include this fold's test people, the score is inflated."
        )
        self.extractor.load_state_dict(state_dict)
        self.reader.references = scalers.fit_references(self.reader, self._settings.adapt, fold.calibration, fold.rows)
        self._serve(fold)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_store": None, "_device_copies": {}}  # another process makes its own
