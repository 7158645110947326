"""Rank the electrodes of a model that has a classifier for each."""

from typing import NamedTuple, cast

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from mindstate.models._shared.abilities import SupportsElectrodeVote, supports_electrode_vote
from mindstate.preprocess.weights import class_weights
from mindstate.training.pipeline import PipelineRunner

_TIE_BREAK_WEIGHT = 1e-4  # of the log loss beside the error rate: small, so that it only settles ties
_TABLE_DECIMALS = 6


class _ElectrodeScores(NamedTuple):
    """Two scores of shape (n_chans,), in which every class counts alike."""

    error_rate: Tensor
    log_loss: Tensor


def has_electrodes(runner: PipelineRunner) -> bool:
    """Say whether a fold's model has a classifier for each electrode, as the other functions here require."""
    return supports_electrode_vote(runner.pipeline.model)


def electrode_losses(runner: PipelineRunner, rows: np.ndarray) -> Tensor:
    """Give each electrode's balanced error rate on the rows, plus a trace of its log loss to settle ties."""
    scores = _score_electrodes(runner, rows)
    return scores.error_rate + _TIE_BREAK_WEIGHT * scores.log_loss


def electrode_table(runner: PipelineRunner, val: np.ndarray, test: np.ndarray) -> pd.DataFrame:
    """Tabulate the balanced error rates, with a row for each test person and channel.

    `val_error` is that of all validation windows, `test_error` the person's own, and `chosen` is 1 if it votes.
    """
    val_errors = _score_electrodes(runner, val).error_rate
    is_chosen = _voting_model(runner).vote.weights > 0
    test_windows = runner.study.table.iloc[test]

    tables = []
    for subject, positions in test_windows.groupby("subject").indices.items():
        test_errors = _score_electrodes(runner, test[positions]).error_rate
        columns = {
            "subject": subject,
            "channel": runner.study.shape.ch_names,
            "val_error": val_errors.numpy(),
            "chosen": is_chosen.cpu().numpy().astype(int),
            "test_error": test_errors.numpy(),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables).round(_TABLE_DECIMALS)


def _voting_model(runner: PipelineRunner) -> SupportsElectrodeVote:
    """Give the model of a runner for which `has_electrodes` holds."""
    return cast(SupportsElectrodeVote, runner.pipeline.model)


@torch.no_grad()
def _score_electrodes(runner: PipelineRunner, rows: np.ndarray) -> _ElectrodeScores:
    model = _voting_model(runner)
    batch_logits = []
    for x, reference in runner.batches(rows):
        features = runner.pipeline.extract(x, reference)
        batch_logits.append(model.electrode_logits(features).cpu())
    logits = torch.cat(batch_logits)
    n_windows, _, n_outputs = logits.shape

    labels = torch.from_numpy(runner.study.labels[rows])
    is_wrong = logits.argmax(-1) != labels[:, None]
    losses = -logits.log_softmax(-1)[torch.arange(n_windows), :, labels]
    window_weights = class_weights(labels.numpy(), n_outputs)[labels] / n_windows
    return _ElectrodeScores(error_rate=window_weights @ is_wrong.float(), log_loss=window_weights @ losses)


def choose_electrodes(runner: PipelineRunner, val: np.ndarray) -> None:
    """Hand the model's vote to the electrodes that do best on the validation rows. This changes the model."""
    _voting_model(runner).vote.choose(electrode_losses(runner, val))
