"""Fit one more model on all data, for later predictions. It is never scored."""

import numpy as np
import torch

from mindstate.inference.ensemble import refit_name
from mindstate.jobs.plan import Plan
from mindstate.results.run import Run
from mindstate.splits.base import Fold
from mindstate.storage import remove
from mindstate.training.electrodes import has_electrodes
from mindstate.training.fold import fit_fold, fold_seed
from mindstate.training.pipeline import Pipeline


def refit(plan: Plan, run: Run) -> None:
    """With no data left to validate on, the folds settle the epochs, the temperature and the electrodes."""
    people = sorted({fold.subject for fold in plan.folds if fold.subject is not None})
    for number, subject in enumerate(people or [None]):
        name = refit_name(number if people else None)
        if (run.fold(name) / "model.pt").exists():
            continue
        own = {k: fold for k, fold in enumerate(plan.folds) if fold.subject == subject}
        epochs = [run.read_json(f"folds/{k}/fold.json")["best_epoch"] or 1 for k in own]
        pipelines = [Pipeline(plan.config, plan.study.shape).restore(run.fold(k) / "model.pt") for k in own]
        temperature = float(np.median([pipeline.temperature.item() for pipeline in pipelines]))
        trainer = plan.config.trainer
        if trainer.schedule == "constant":
            trainer = trainer.replace(max_epochs=round(float(np.median(epochs))))
        rows = np.unique(np.concatenate([part for f in own.values() for part in (f.train, f.val, f.test)]))
        unit = next(iter(own.values())).val_unit
        seed, checkpoints = fold_seed(plan.config.seed, len(plan.folds)), run.path / ".work" / name
        everything = Fold(rows, rows[:0], rows[:0], unit, unit, subject, next(iter(own.values())).aside)
        fitted = fit_fold(
            plan.study, everything, plan.config.replace(trainer=trainer), seed, checkpoints, lambda _: None
        )
        fitted.feed.pipeline.temperature.fill_(temperature)
        if has_electrodes(fitted.feed):
            votes = torch.stack([pipeline.get_buffer("model.vote.weights") for pipeline in pipelines])
            fitted.feed.pipeline.get_buffer("model.vote.weights").copy_(votes.mean(0))
        fitted.feed.pipeline.save(run.fold(name) / "model.pt")
        remove(checkpoints)
