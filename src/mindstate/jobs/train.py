"""Train a plan's folds into a run folder. Work that is there already is not done again."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from mindstate.datasets.study import count_classes
from mindstate.jobs.merge import merge
from mindstate.jobs.plan import Plan
from mindstate.jobs.refit import refit
from mindstate.jobs.scoring import predictions_of, score_fold
from mindstate.results.predictions import write_table
from mindstate.results.run import Run
from mindstate.splits.footprints import merged
from mindstate.storage import PARTIAL, atomic, remove, write_json
from mindstate.training import insights
from mindstate.training.electrodes import electrode_table, has_electrodes
from mindstate.training.fold import fit_fold, fold_seed
from mindstate.training.module import Epoch, best_epoch
from mindstate.training.progress import Progress
from mindstate.training.tracking import Tracker, start_tracking

_CURVES = ["stage", "epoch", "train_loss", "val_loss", "val_balanced_accuracy"]


def train(plan: Plan, out: Path, group: str | None = None) -> Run:
    """`group` names the sweep that the run belongs to. With `config.fold`, the run may be left unfinished."""
    config, run = plan.config, Run(out)
    run.claim(config.replace(out=str(out)), plan.identity, plan.source.simulated)
    if config.trainer.threads:
        torch.set_num_threads(config.trainer.threads)
    if not run.finished:
        tracker = start_tracking(config, run.path, [name for name, on in plan.flags.items() if on], group)
        failed = True
        try:
            _train_folds(plan, run, tracker)
            with run.lock("run"):
                if not run.finished and all(run.fold(k).exists() for k in range(len(plan.folds))):
                    if config.trainer.refit:
                        refit(plan, run)
                    merge(plan, run)
                    tracker.results(run)
            failed = False
        finally:
            tracker.finish(failed)
    with run.lock("run"):
        if run.finished and config.report.html and not (run.path / "report.html").exists():
            from mindstate.jobs.overview import overview
            from mindstate.report.run import write_report

            write_json(run.path / "overview.json", overview(plan.study, config.report.ica_maps))
            write_report(run)
    return run


def _train_folds(plan: Plan, run: Run, tracker: Tracker) -> None:
    progress = Progress(len(plan.folds), plan.config.trainer.max_epochs)

    def on_epoch(number: int, row: Epoch) -> None:
        progress.epoch(number, row)
        tracker.epoch(number, row)

    try:
        for number in range(len(plan.folds)) if plan.config.fold is None else [plan.config.fold]:
            with run.lock(f"fold-{number}"):
                done = run.fold(number).exists()
                checkpoints = run.path / ".work" / str(number)
                if not done:
                    _train_fold(plan, run, number, checkpoints, partial(on_epoch, number))
                for leftover in (checkpoints, *run.path.glob(f"folds/{PARTIAL}*-{number}")):
                    remove(leftover)
            progress.fold(number, "finished earlier" if done else "done")
    finally:
        progress.close()


def _train_fold(plan: Plan, run: Run, number: int, checkpoints: Path, on_epoch: Callable[[Epoch], None]) -> None:
    study, fold, began = plan.study, plan.folds[number], time.perf_counter()
    fitted = fit_fold(study, fold, plan.config, fold_seed(plan.config.seed, number), checkpoints, on_epoch)
    seconds = time.perf_counter() - began
    scored = score_fold(plan, number, fitted.feed)
    tested = scored.rows
    last_stage = [row for row in fitted.history if row["stage"] == fitted.history[-1]["stage"]]
    facts = {
        "fold": number,
        "subject": fold.subject,
        "held_out": fold.unit,
        "validated_on": fold.val_unit,
        "n_windows": {"train": len(fitted.fold.train), "val": len(fitted.fold.val), "test": len(tested)},
        "best_epoch": best_epoch(last_stage) if last_stage else None,
        "fit_seconds": round(seconds, 2),
        "offered": count_classes(study.table["label"].iloc[fold.test], study.shape.classes),
        "too_variable": count_classes(study.table["label"].iloc[np.setdiff1d(fold.test, tested)], study.shape.classes),
    }
    with atomic(run.fold(number)) as folder:
        fitted.feed.pipeline.save(folder / "model.pt")
        write_table(folder / "predictions.csv", predictions_of(plan, number, tested, scored.logits))
        write_table(folder / "validation.csv", predictions_of(plan, number, fitted.fold.val, fitted.val_logits))
        write_table(folder / "splits.csv", _spans(plan, number, ["train", "val", "test"]))
        if len(fold.aside):
            write_table(folder / "set_aside.csv", _spans(plan, number, ["aside"]))
        if scored.curve is not None:
            write_table(folder / "finetune.csv", scored.curve)
        write_table(folder / "curves.csv", pd.DataFrame(fitted.history, columns=_CURVES))
        if has_electrodes(fitted.feed) and len(tested):
            write_table(folder / "electrodes.csv", electrode_table(fitted.feed, fitted.fold.val, tested))
        if plan.config.report.html and len(tested):
            write_json(folder / "insights.json", insights.measure(fitted.feed, tested))
        write_json(folder / "fold.json", facts)


def _spans(plan: Plan, number: int, roles: list[str]) -> pd.DataFrame:
    """Merged footprints, in seconds."""
    parts = (merged(plan.study.table.iloc[getattr(plan.folds[number], r)], plan.context).assign(role=r) for r in roles)
    spans = pd.concat(parts).assign(fold=number)
    spans[["start", "stop"]] /= plan.study.shape.sfreq
    return spans[["fold", "role", "subject", "recording", "start", "stop"]]
