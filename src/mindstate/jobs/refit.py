"""Fit one more model on all data, for later predictions. It is never scored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import torch

from mindstate.inference.ensemble import refit_name, restore_pipeline
from mindstate.jobs._fold import run_fold
from mindstate.jobs.plan import Plan
from mindstate.results.run import Run
from mindstate.splits.base import Fold
from mindstate.storage import remove, write_json
from mindstate.training._options import FitOptions
from mindstate.training.electrodes import has_electrodes

if TYPE_CHECKING:
    from lightning import Callback


def refit(plan: Plan, run: Run, callbacks: Sequence[Callback] = ()) -> None:
    """Fit a model on all windows, or for a per-person run one on each person's.

    With no data left to validate on, the finished folds settle the epochs, the temperature and the electrodes.
    """
    people = sorted({fold.subject for fold in plan.folds if fold.subject is not None})
    for number, subject in enumerate(people or [None]):
        name = refit_name(number if people else None)
        with run.lock(f"fold-{name}"):
            if not (run.fold(name) / "model.pt").exists():
                _refit_one(plan, run, subject, name, callbacks)


def _refit_one(plan: Plan, run: Run, subject: str | None, name: str, callbacks: Sequence[Callback]) -> None:
    numbers = [number for number, fold in enumerate(plan.folds) if fold.subject == subject]
    rows = np.unique(np.concatenate([plan.folds[number].rows for number in numbers]))
    if plan.config.search.name != "none":  # the folds with the choice that validated best settle the rest
        choices = {number: run.read_json(f"folds/{number}/choice.json") for number in numbers}
        best = max(choices.values(), key=lambda choice: choice["val_balanced_accuracy"])
        numbers = [number for number, choice in choices.items() if choice["values"] == best["values"]]
        plan = plan.with_values(best["values"])
        write_json(run.fold(name) / "choice.json", best)
    config = plan.config
    schedule = config.trainer.schedule if config.scheduler.name == "auto" else config.scheduler.name
    if schedule in ("constant", "none", "step", "plateau"):  # any other is laid out for all of the epochs
        epochs = [run.read_json(f"folds/{number}/fold.json")["best_epoch"] or 1 for number in numbers]
        changes = {"max_epochs": round(float(np.median(epochs)))}
        if "check_val_every_n_epoch" in config.trainer.passed_on:
            changes["check_val_every_n_epoch"] = 1
        config = config.replace(trainer=config.trainer.replace(**changes))

    first = plan.folds[numbers[0]]
    everything = Fold(rows, rows[:0], rows[:0], first.val_unit, first.val_unit, subject, first.calibration)
    options = FitOptions(run.checkpoints(name), run.logs(name), "all data", callbacks)
    further = len(plan.folds)
    runner = run_fold(replace(plan, config=config)._with_fold(further, everything), further, options).fitted.runner

    paths = [run.fold(number) / "model.pt" for number in numbers]
    pipelines = [restore_pipeline(config, plan.study.shape, path, plan.user_model) for path in paths]
    runner.pipeline.temperature.fill_(float(np.median([pipeline.temperature.item() for pipeline in pipelines])))
    if has_electrodes(runner):
        votes = torch.stack([pipeline.get_buffer("model.vote.weights") for pipeline in pipelines])
        runner.pipeline.get_buffer("model.vote.weights").copy_(votes.mean(0))
    runner.pipeline.save(run.fold(name) / "model.pt")
    remove(options.checkpoints)
