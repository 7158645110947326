"""Fit one fold's pipeline, with no sight of its test rows beyond what `adapt` declares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from mindstate.config import Config
from mindstate.datasets.study import Study, count_classes
from mindstate.errors import MindstateError
from mindstate.models.base import Classical
from mindstate.splits.base import Fold
from mindstate.splits.groups import codes
from mindstate.training import scalers
from mindstate.training.adapt import align
from mindstate.training.descent import train_network
from mindstate.training.electrodes import choose_electrodes, has_electrodes
from mindstate.training.feed import Feed, spread
from mindstate.training.module import Epoch
from mindstate.training.pipeline import Pipeline


@dataclass
class Fitted:
    feed: Feed
    fold: Fold  # without the training and validation rows that the variance rule dropped
    val_logits: torch.Tensor
    history: list[Epoch]


def fold_seed(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1)[0])


def fit_fold(
    study: Study, fold: Fold, config: Config, seed: int, checkpoints: Path, on_epoch: Callable[[Epoch], None]
) -> Fitted:
    torch.manual_seed(seed)
    feed = Feed(study, Pipeline(config, study.shape))
    scalers.fit_variance_rule(feed, fold.train, config.clean)
    train, val = (rows[~feed.too_variable(rows)] for rows in (fold.train, fold.val))
    counts = count_classes(study.table["label"].iloc[train], study.shape.classes)
    if not all(counts.values()) or (len(fold.val) and not len(val)):
        raise MindstateError(
            "The variance rule leaves a fold without a class to train on, or without validation windows.\n"
            "Raise clean.variance_sd, or switch the rule off with clean.variance_sd=null."
        )
    scalers.fit_channels(feed, train, config.clean, seed)
    feed.pipeline.features.fit(feed.pipeline.scale(x) for x, _ in feed.batches(spread(train, 512)))
    align(feed, config.adapt, fold.aside, np.concatenate([fold.train, fold.val, fold.test]))
    scalers.fit_standardisation(feed, train)

    model, history = feed.pipeline.model, []
    if isinstance(model, Classical):
        _fit_classical(feed, model, train, fold.val_unit)
    else:
        history = train_network(feed, train, val, config.trainer, seed, checkpoints, on_epoch)
    if has_electrodes(feed) and len(val):
        choose_electrodes(feed, val)
    logits = feed.logits(val)
    if len(val):
        feed.pipeline.temperature.fill_(scalers.fit_temperature(logits, study.labels[val]))
        if isinstance(model, Classical):  # it has no epoch to choose, so the validation rows can now train it too
            _fit_classical(feed, model, np.union1d(train, val), fold.val_unit)
    return Fitted(feed, replace(fold, train=train, val=val), logits / feed.pipeline.temperature.item(), history)


def _fit_classical(feed: Feed, model: Classical, rows: np.ndarray, unit: str) -> None:
    groups = codes(feed.study.table.iloc[rows], unit)
    if unit in ("trial", "block", "window"):  # neighbours overlap, so they stay together
        labels = feed.study.labels[rows]
        for label in np.unique(labels):
            groups[labels == label] = np.linspace(0, 5, np.sum(labels == label), endpoint=False)
    model.fit(feed.features(rows), feed.study.labels[rows], groups)
