"""The names that `mindstate.training.adapt`, `.feed`, `.fold`, `.module` and `.scalers` held in release 0.1."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from lightning.pytorch.callbacks import LambdaCallback

from mindstate.config import Adapt, Clean, Config
from mindstate.config._parts import registry
from mindstate.datasets import scalers
from mindstate.datasets.datamodule import FoldDataModule
from mindstate.models._shared.base import Classical
from mindstate.preprocess.weights import class_weights
from mindstate.splits.base import Fold
from mindstate.splits.calibration import TEST_SIGNAL_USED as READS
from mindstate.splits.folds import fold_seed
from mindstate.study.reader import REFERENCE_WINDOWS, References
from mindstate.study.reader import sample_evenly as spread
from mindstate.study.study import Study
from mindstate.training._epochs import Epoch, best_epoch
from mindstate.training.callbacks import LearningCurves
from mindstate.training.classifier import Batch
from mindstate.training.finetune import Correction, embed
from mindstate.training.fit import FittedFold as Fitted
from mindstate.training.fit import fit_pipeline
from mindstate.training.network import FitOptions
from mindstate.training.pipeline import PipelineRunner as Feed
from mindstate.training.temperature import fit_temperature

__all__ = [
    "READS",
    "REFERENCE_WINDOWS",
    "Batch",
    "Correction",
    "Epoch",
    "Feed",
    "Fitted",
    "References",
    "align",
    "best_epoch",
    "class_weights",
    "embed",
    "fit_channels",
    "fit_fold",
    "fit_standardisation",
    "fit_temperature",
    "fit_variance_rule",
    "fold_seed",
    "spread",
]


def align(feed: Feed, adapt: Adapt, baseline: np.ndarray, needed: np.ndarray) -> None:
    """Give the feed its references."""
    feed.references = scalers.fit_references(feed, adapt, baseline, needed) or feed.references


def fit_variance_rule(feed: Feed, rows: np.ndarray, clean: Clean) -> None:
    """Set the variance limit of the feed's pipeline."""
    feed.pipeline.variance_limit.fill_(scalers.fit_variance_limit(feed.study, rows, clean))


def fit_channels(feed: Feed, rows: np.ndarray, clean: Clean, seed: int) -> None:
    """Set the channel scaling of the feed's pipeline."""
    offset, spatial = scalers.fit_channel_scaling(feed.study, rows, clean, seed)
    feed.pipeline.offset.copy_(offset)
    feed.pipeline.spatial.copy_(spatial)


def fit_standardisation(feed: Feed, rows: np.ndarray) -> None:
    """Set the standardisation of the feed's pipeline."""
    mean, std = scalers.fit_feature_moments(feed, rows)
    feed.pipeline.mean.copy_(mean)
    feed.pipeline.std.copy_(std)


def fit_fold(
    study: Study, fold: Fold, config: Config, seed: int, checkpoints: Path, on_epoch: Callable[[Epoch], None]
) -> Fitted:
    """Fit one fold, and call `on_epoch` with each row of its learning curves."""
    data = FoldDataModule(config.data, config.window, config.clean)
    data._take_fold(config, study, fold, seed)
    watcher = LambdaCallback(
        on_train_epoch_end=lambda trainer, _: on_epoch(
            next(callback for callback in trainer.callbacks if isinstance(callback, LearningCurves)).rows[-1]
        )
    )
    is_network = not issubclass(registry.find("models", config.model.name), Classical)
    callbacks = [watcher] if config.trainer.devices == 1 and is_network else []
    return fit_pipeline(data, config, FitOptions(checkpoints, checkpoints / "logs", callbacks=callbacks))
