"""Score one fold's test windows with its fitted pipeline."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.jobs.plan import Plan
from mindstate.preprocess.weights import class_weights
from mindstate.results.predictions import prediction_table
from mindstate.splits.calibration import first_seconds, reference_groups
from mindstate.training.finetune import Correction, embed
from mindstate.training.pipeline import PipelineRunner

_SHARES = (0, 0.125, 0.25, 0.5, 1)


@dataclass
class Scored:
    rows: np.ndarray  # the test rows that pass the variance rule
    logits: Tensor
    curve: pd.DataFrame | None = None  # of fine-tuning: each person's score by the seconds of each class used


def score_fold(plan: Plan, number: int, feed: PipelineRunner) -> Scored:
    test = plan.folds[number].test
    test = test[~feed.too_variable(test)]
    if plan.config.adapt.name != "finetune" or not len(test):
        return Scored(test, feed.logits(test))
    study, adapt, aside = plan.study, plan.config.adapt, plan.folds[number].calibration
    who, logits, curve = reference_groups(study.table, adapt), torch.empty(len(test), len(study.shape.classes)), []
    for owner in np.unique(who[test]):
        own, given = test[who[test] == owner], aside[who[aside] == owner]
        tested, (inputs, start) = (embed(feed.pipeline, (x for x, _ in feed.batches(rows))) for rows in (own, given))
        labels, weights = study.labels[given], class_weights(study.labels[own], logits.shape[1]).numpy()
        for share in _SHARES:
            seconds = share * adapt.seconds if share < 1 else np.inf
            firsts = [
                first_seconds(study.table, given[labels == k], seconds, study.shape.sfreq) for k in np.unique(labels)
            ]
            used = np.isin(given, np.concatenate(firsts))
            mask = torch.from_numpy(used)
            found = Correction.fit(inputs[mask], start[mask], labels[used])(*tested) if share else tested[1]
            score = np.mean((found.argmax(1).numpy() == study.labels[own]) * weights[study.labels[own]])
            curve.append((study.table["subject"].iloc[own[0]], share * adapt.seconds, round(float(score), 6)))
        logits[who[test] == owner] = found
    return Scored(test, logits, pd.DataFrame(curve, columns=["subject", "seconds", "balanced_accuracy"]))


def predictions_of(plan: Plan, number: int, rows: np.ndarray, logits: Tensor) -> pd.DataFrame:
    if not logits.isfinite().all():
        raise MindstateError(
            f"The model of fold {number} gives values that are not numbers.\nUse a smaller trainer.lr."
        )
    shape, probabilities = plan.study.shape, logits.double().softmax(1).numpy()
    return prediction_table(plan.study.table.iloc[rows], probabilities, shape.classes, shape.sfreq, number)
