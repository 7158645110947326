"""Rank the electrodes of a model that has a classifier for each."""

from typing import Any

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from mindstate.preprocess.weights import class_weights
from mindstate.training.pipeline import PipelineRunner


def has_electrodes(feed: PipelineRunner) -> bool:
    return getattr(feed.pipeline.model, "vote", None) is not None


@torch.no_grad()
def _scores(feed: PipelineRunner, rows: np.ndarray) -> tuple[Tensor, Tensor]:
    """Each electrode's error rate and log loss, with the classes weighing the same."""
    model: Any = feed.pipeline.model
    logits = torch.cat([model.electrode_logits(feed.pipeline.extract(*batch)).cpu() for batch in feed.batches(rows)])
    labels = torch.from_numpy(feed.study.labels[rows])
    weights = class_weights(labels.numpy(), logits.shape[-1])[labels] / len(rows)
    losses = -logits.log_softmax(-1)[torch.arange(len(rows)), :, labels]
    return weights @ (logits.argmax(-1) != labels[:, None]).float(), weights @ losses


def choose_electrodes(feed: PipelineRunner, val: np.ndarray) -> None:
    errors, losses = _scores(feed, val)
    model: Any = feed.pipeline.model
    model.vote.choose(errors + 1e-4 * losses)  # the loss settles ties


def electrode_table(feed: PipelineRunner, val: np.ndarray, test: np.ndarray) -> pd.DataFrame:
    """For each test person and electrode: the fold's validation error, the test error, and whether it predicts."""
    model: Any = feed.pipeline.model
    common = {"channel": feed.study.shape.ch_names, "val_error": _scores(feed, val)[0].numpy()}
    common["chosen"] = (model.vote.weights > 0).cpu().numpy().astype(int)
    people = feed.study.table.iloc[test].groupby("subject").indices
    tables = [
        pd.DataFrame({"subject": who, **common, "test_error": _scores(feed, test[own])[0].numpy()})
        for who, own in people.items()
    ]
    return pd.concat(tables).round(6)
