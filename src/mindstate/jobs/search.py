"""Choose one fold's settings with an Optuna study on that fold's training and validation windows.

The study is given a fold without test windows, so no choice can depend on them. Each finished trial is one file, from
which the study is rebuilt before the next. A killed search therefore goes on exactly as an unbroken one would.
"""

import json
import math
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import pandas as pd
import torch
from lightning import Callback, LightningModule, Trainer
from optuna.trial import TrialState
from sklearn.metrics import recall_score
from torch.nn import functional as F

from mindstate.config import Config
from mindstate.errors import MindstateError, collect_warnings
from mindstate.features.extractor import build_features
from mindstate.jobs._fold import run_fold
from mindstate.jobs.plan import Plan
from mindstate.jobs.space import distributions, own_parameters, suggest_values
from mindstate.process import quiet_loggers
from mindstate.splits.base import Fold
from mindstate.splits.folds import fold_seed
from mindstate.storage import remove, write_json
from mindstate.training._epochs import selection_score
from mindstate.training._options import FitOptions
from mindstate.training.callbacks import LearningCurves

Record = dict[str, Any]  # what is kept of a trial
_STATES = {"complete": TrialState.COMPLETE, "pruned": TrialState.PRUNED, "failed": TrialState.FAIL}
_TRIALS_BEFORE_PRUNING = 3
_EPOCHS_BEFORE_PRUNING = 2
_FEWEST_RANDOM_TRIALS = 3
_MOST_RANDOM_TRIALS = 10


@dataclass
class Choice:
    """What a fold's search has found."""

    trials: list[Record]  # each with `trial` (its number), `state`, `values` and `val_balanced_accuracy`
    best: Record  # the complete trial with the best validation score

    def summary(self) -> dict[str, Any]:
        """Give the content of `choice.json`."""
        return {key: self.best[key] for key in ("trial", "values", "val_balanced_accuracy")}

    def table(self) -> pd.DataFrame:
        """Give the content of `trials.csv`."""
        columns = ("trial", "state", "val_balanced_accuracy", "val_loss", "epochs")
        return pd.DataFrame([{key: trial[key] for key in columns} | trial["values"] for trial in self.trials])


def search_fold(plan: Plan, number: int, folder: Path, title: str = "") -> Choice:
    """Run those of a fold's trials that `folder` does not hold yet. With a `title`, each prints a line."""
    n_trials = plan.config.search.n_trials
    records: list[Record] = []
    for trial_number in range(n_trials):
        path = folder / f"{trial_number}.json"
        if not path.exists():
            with quiet_loggers("optuna"), collect_warnings():  # the fit of the chosen setting gives them again
                trial = _next_trial(plan.config, number, records)
                record = _run_trial(plan, number, trial, records, folder / f".trial-{trial_number}")
            write_json(path, record)
            if title:
                print(f"{title}, trial {trial_number + 1}/{n_trials}: {_outcome(record)}", file=sys.stderr, flush=True)
        remove(folder / f".trial-{trial_number}")
        records.append(json.loads(path.read_text(encoding="utf-8")))

    complete = [record for record in records if record["state"] == "complete"]
    if not complete:
        raise MindstateError(f"Every trial of fold {number} failed. The last: {records[-1]['error']}")
    return Choice(records, max(complete, key=lambda record: record["score"]))


def _next_trial(config: Config, number: int, records: list[Record]) -> optuna.Trial:
    """Rebuild the study from the finished trials, and ask it for one more."""
    search = config.search
    seed = int(np.random.SeedSequence([fold_seed(config.seed, number), len(records)]).generate_state(1)[0])
    n_random = int(np.clip(search.n_trials // 3, _FEWEST_RANDOM_TRIALS, _MOST_RANDOM_TRIALS))
    sampler: optuna.samplers.BaseSampler = optuna.samplers.RandomSampler(seed)
    if search.sampler == "tpe":
        sampler = optuna.samplers.TPESampler(n_startup_trials=n_random, seed=seed)
    pruner = optuna.pruners.MedianPruner(_TRIALS_BEFORE_PRUNING, _EPOCHS_BEFORE_PRUNING)
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    for record in records:
        finished = optuna.trial.create_trial(
            state=_STATES[record["state"]],
            value=record["score"],
            params=record["parameters"],
            distributions=distributions(config),
            intermediate_values={int(epoch): score for epoch, score in record["scores"].items()},
        )
        study.add_trial(finished)
    if not records:
        study.enqueue_trial(own_parameters(config))
    return study.ask()


def _run_trial(plan: Plan, number: int, trial: optuna.Trial, earlier: list[Record], scratch: Path) -> Record:
    values = suggest_values(trial, plan.config)
    same = next((record for record in earlier if record["parameters"] == trial.params), None)
    if same is not None:  # the same seed would give the same fit
        return same | {"trial": trial.number}

    record: Record = {"trial": trial.number, "values": values, "parameters": trial.params, "score": None}
    record |= {"val_balanced_accuracy": None, "val_loss": None}
    pruning = _Pruning(trial, plan.config.search.prune)
    try:
        record |= _validate(plan.with_values(values), number, scratch, pruning)
        record |= {"state": "complete", "score": selection_score(record)}
    except optuna.TrialPruned:
        best = max(pruning.rows, key=selection_score)
        record |= {"state": "pruned", **{key: best[key] for key in ("val_balanced_accuracy", "val_loss")}}
    except MindstateError as error:
        record |= {"state": "failed", "error": str(error)}
    scores = {str(row["epoch"]): selection_score(row) for row in pruning.rows}
    return record | {"scores": scores, "epochs": pruning.rows[-1]["epoch"] if pruning.rows else None}


def _validate(plan: Plan, number: int, scratch: Path, pruning: Callback) -> dict[str, float]:
    """Fit on the fold's training windows, and score its validation windows."""
    if build_features(plan.config.features, plan.study.shape).context > plan.context:
        raise MindstateError("These features read more context than the folds were audited for.\nSearch over choices.")
    plan = plan._with_fold(number, _without_test_side(plan, plan.folds[number]))
    callbacks = [pruning] if plan.config.trainer.devices == 1 else []  # under DDP, the epochs run in other processes
    options = FitOptions(scratch / "checkpoints", scratch / "logs", "trial", callbacks)
    config = plan.config.with_values({"trainer.last_fit": 0})  # it comes after the validation score
    fitted = run_fold(replace(plan, config=config), number, options).fitted
    if not fitted.val_logits.isfinite().all():
        raise MindstateError("The model gives values that are not numbers.\nUse a smaller trainer.lr.")
    labels = plan.study.labels[fitted.fold.val]
    predicted = fitted.val_logits.argmax(dim=1).numpy()
    accuracy = recall_score(labels, predicted, labels=np.unique(labels), average="macro")
    loss = F.cross_entropy(fitted.val_logits, torch.from_numpy(labels))
    return {"val_balanced_accuracy": float(accuracy), "val_loss": loss.item()}


def _without_test_side(plan: Plan, fold: Fold) -> Fold:
    """Take away the test windows, and the calibration windows of people who are only tested."""
    subjects = plan.study.table["subject"].to_numpy()
    is_of_training_side = np.isin(subjects[fold.calibration], subjects[np.concatenate([fold.train, fold.val])])
    return replace(fold, test=fold.test[:0], calibration=fold.calibration[is_of_training_side])


def _outcome(record: Record) -> str:
    if record["state"] == "failed":
        return f"failed. {record['error'].splitlines()[0]}"
    pruned = f", pruned after epoch {record['epochs']}" if record["state"] == "pruned" else ""
    return f"{record['val_balanced_accuracy']:.3f} on validation{pruned}"


class _Pruning(Callback):
    """Report each epoch's validation score to Optuna, and end a fit that lags behind."""

    def __init__(self, trial: optuna.Trial, prunes: bool) -> None:
        self.trial = trial
        self.prunes = prunes
        self.rows: list[Record] = []

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        curves = next(callback for callback in trainer.callbacks if isinstance(callback, LearningCurves))  # type: ignore[attr-defined]
        rows = [row for row in curves.rows if not math.isnan(row["val_balanced_accuracy"] + row["val_loss"])]
        for row in rows[len(self.rows) :]:  # after a resume, the earlier epochs too
            self.trial.report(selection_score(row), row["epoch"])
        self.rows = rows
        is_last_epoch = trainer.current_epoch + 1 == trainer.max_epochs
        if self.prunes and rows and not is_last_epoch and self.trial.should_prune():
            raise optuna.TrialPruned
