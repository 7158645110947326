"""Score one fold's test windows with its fitted pipeline.

With `adapt=finetune`, the pipeline's last layer is first fitted to each test person, on that person's calibration
windows. This is done several times, with a growing share of those windows, which gives a curve of how much calibration
is worth recording. The predictions that count are those after fine-tuning on all of them.
"""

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
from mindstate.study.study import Study
from mindstate.training.finetune import Correction, embed
from mindstate.training.pipeline import PipelineRunner

_CURVE_SHARES = (0, 0.125, 0.25, 0.5, 1)  # of adapt.seconds
_CURVE_DECIMALS = 6


@dataclass
class Scored:
    """What a fold's pipeline makes of its test windows."""

    rows: np.ndarray  # the test rows of the window table that pass the variance rule
    logits: Tensor  # (n_windows, n_classes), after temperature scaling
    # after fine-tuning, each person's balanced accuracy by the seconds used of each class
    curve: pd.DataFrame | None = None


def score_fold(plan: Plan, number: int, runner: PipelineRunner) -> Scored:
    """Classify the test windows of fold `number`, after fine-tuning to each person if the plan asks for it."""
    fold = plan.folds[number]
    test = fold.test[~runner.too_variable(fold.test)]
    if plan.config.adapt.name != "finetune" or not len(test):
        return Scored(test, runner.logits(test))

    study = plan.study
    groups = reference_groups(study.table, plan.config.adapt)
    logits = torch.empty(len(test), len(study.shape.classes))
    curve = []
    for group in np.unique(groups[test]):
        in_group = groups[test] == group
        calibration = fold.calibration[groups[fold.calibration] == group]
        group_logits, group_curve = _finetune_person(plan, runner, test[in_group], calibration)
        logits[in_group] = group_logits
        curve += group_curve
    return Scored(test, logits, pd.DataFrame(curve, columns=["subject", "seconds", "balanced_accuracy"]))


def _finetune_person(
    plan: Plan, runner: PipelineRunner, test: np.ndarray, calibration: np.ndarray
) -> tuple[Tensor, list[tuple[str, float, float]]]:
    """Give one person's test logits after fine-tuning on all of `calibration`, and that person's rows of the curve."""
    study = plan.study
    subject = study.table["subject"].iloc[test[0]]
    test_embeddings, untuned_logits = _embed_rows(runner, test)
    calibration_embeddings, calibration_logits = _embed_rows(runner, calibration)
    calibration_labels = study.labels[calibration]

    def tuned_on(is_used: np.ndarray) -> Tensor:
        mask = torch.from_numpy(is_used)
        correction = Correction.fit(calibration_embeddings[mask], calibration_logits[mask], calibration_labels[is_used])
        return correction(test_embeddings, untuned_logits)

    logits = tuned_on(np.ones(len(calibration), bool))
    curve = []
    for share in _CURVE_SHARES:
        seconds = share * plan.config.adapt.seconds
        if share == 0:
            curve_logits = untuned_logits
        elif share == 1 and not plan.config.adapt.whole_recording:
            curve_logits = logits  # it was set aside in whole trials, so it may be a little longer than adapt.seconds
        else:
            curve_logits = tuned_on(_start_of_each_class(study, calibration, seconds))
        score = _balanced_accuracy(curve_logits, study.labels[test])
        curve.append((subject, seconds, round(score, _CURVE_DECIMALS)))
    return logits, curve


def _embed_rows(runner: PipelineRunner, rows: np.ndarray) -> tuple[Tensor, Tensor]:
    """Give what the model's last layer reads of these windows, and their logits."""
    batches = (windows for windows, _ in runner.batches(rows))
    return embed(runner.pipeline, batches)


def _start_of_each_class(study: Study, rows: np.ndarray, seconds: float) -> np.ndarray:
    """Mark those of `rows` that make up the first `seconds` of their class."""
    labels = study.labels[rows]
    first_rows = []
    for label in np.unique(labels):
        first_rows.append(first_seconds(study.table, rows[labels == label], seconds, study.shape.sfreq))
    return np.isin(rows, np.concatenate(first_rows))


def _balanced_accuracy(logits: Tensor, labels: np.ndarray) -> float:
    """Average the recalls of the classes that occur, in float32 as the stored curves have it."""
    weights = class_weights(labels, logits.shape[1]).numpy()
    correct = logits.argmax(1).numpy() == labels
    return float(np.mean(np.where(correct, weights[labels], 0)))


def predictions_of(plan: Plan, number: int, rows: np.ndarray, logits: Tensor) -> pd.DataFrame:
    """Turn a fold's temperature-scaled logits (n_windows, n_classes) into rows of predictions.csv.

    Logits that are not finite, as after training that diverged, are refused.
    """
    if not logits.isfinite().all():
        raise MindstateError(
            f"The model of fold {number} gives values that are not numbers.\nUse a smaller trainer.lr."
        )
    study = plan.study
    probabilities = logits.double().softmax(1).numpy()
    return prediction_table(study.table.iloc[rows], probabilities, study.shape.classes, study.shape.sfreq, number)
