"""Train a plan's folds into a run folder. Work that is there already is not done again."""

import sys
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import psutil
from filelock import Timeout
from lightning import Callback

from mindstate.jobs.cores import bytes_of_fold, share_cores
from mindstate.jobs.merge import merge
from mindstate.jobs.plan import Plan
from mindstate.jobs.refit import refit
from mindstate.jobs.scoring import predictions_of, score_fold
from mindstate.jobs.workers import workers
from mindstate.models._user.stored_classes import save_own_features
from mindstate.process import torch_threads
from mindstate.results.predictions import write_table
from mindstate.results.run import Run
from mindstate.splits.footprints import merge_footprints
from mindstate.storage import PARTIAL, atomic, remove, write_json
from mindstate.study.study import count_classes
from mindstate.tracking._loggers import open_tracker
from mindstate.tracking._wandb import Tracker, awaits_results
from mindstate.training import insights
from mindstate.training.callbacks import best_epoch
from mindstate.training.electrodes import electrode_table, has_electrodes
from mindstate.training.fit import FittedFold, fit_pipeline
from mindstate.training.network import FitOptions

if TYPE_CHECKING:
    from mindstate.jobs.search import Choice

_CURVES = ["stage", "epoch", "train_loss", "val_loss", "val_balanced_accuracy"]


def train(plan: Plan, out: Path, group: str | None = None, callbacks: Sequence[Callback] = ()) -> Run:
    """Fit and score the folds, merge them, and write the report.

    Parameters
    ----------
    plan : Plan
        What to train. With `plan.config.fold`, only that fold is trained, and the run may be left unfinished.
    out : Path
        The run's folder: a new one, or one that holds this same run.
    group : str or None
        The name of the sweep that the run belongs to.
    callbacks : sequence of Callback
        Lightning callbacks for each fit of a network.

    Returns
    -------
    Run
    """
    run = Run(out)
    run.claim(plan.config.replace(out=str(out)), plan.identity, plan.source.simulated)
    if plan.user_model:
        plan.user_model.save(run.path)
    save_own_features(plan.config.features, run.path)
    with torch_threads(plan.config.trainer.threads):
        if not run.finished or awaits_results(plan.config, run.path):
            _finish_run(plan, run, group, callbacks)
        else:
            _write_missing_report(plan, run)
    return run


def _finish_run(plan: Plan, run: Run, group: str | None, callbacks: Sequence[Callback]) -> None:
    """Train the folds that are this job's. The job that ends the last fold merges them."""
    config = plan.config
    sends_results = run.finished
    tracker = open_tracker(config, run.path, [name for name, is_set in plan.flags.items() if is_set], group)
    failed = True
    try:
        _finish_folds(plan, run, tracker, callbacks)
        with run.lock("run"):
            if not run.finished and all(run.fold(number).exists() for number in range(len(plan.folds))):
                if config.trainer.refit:
                    refit(plan, run, callbacks)
                merge(plan, run)
                sends_results = True
        _write_missing_report(plan, run)
        if sends_results:
            tracker.results(run)  # outside the lock, so that a slow server holds up no other job
        failed = False
    finally:
        tracker.finish(failed)


def _write_missing_report(plan: Plan, run: Run) -> None:
    with run.lock("run"):
        if run.finished and plan.config.report.html and not (run.path / "report.html").exists():
            from mindstate.jobs.overview import overview
            from mindstate.report.run import write_report

            write_json(run.path / "overview.json", overview(plan.study, plan.config.report.ica_maps))
            write_report(run)


def _finish_folds(plan: Plan, run: Run, tracker: Tracker, callbacks: Sequence[Callback]) -> None:
    """Train this job's folds, with the help of further processes where that is faster. Locks deal the folds out."""
    wanted = list(range(len(plan.folds))) if plan.config.fold is None else [plan.config.fold]
    open_folds = [number for number in wanted if not run.fold(number).exists()]
    n_processes, n_threads = share_cores(plan, bool(callbacks))
    n_workers = min(n_processes, len(open_folds)) - 1
    if n_workers > 0 and plan.config.trainer.parallel_folds == "auto":
        n_workers = min(n_workers, psutil.virtual_memory().available // bytes_of_fold(plan) - 1)
    help_with_folds = partial(_help_with_folds, plan, run.path, open_folds[1:], n_threads)

    def finish(number: int, waits: bool) -> bool:
        is_finished = _finish_fold(plan, run, number, tracker, callbacks, waits)
        if is_finished:
            state = "done" if number in open_folds else "finished earlier"
            print(f"{_title(plan, number)}: {state}", file=sys.stderr, flush=True)
        return is_finished

    with torch_threads(n_threads), workers(help_with_folds, n_workers, n_threads or 1):
        taken_by_others = [number for number in wanted if not finish(number, waits=n_workers < 1)]
        for number in taken_by_others:  # if its worker has failed, it is trained here
            finish(number, waits=True)


def _help_with_folds(plan: Plan, out: Path, numbers: list[int], n_threads: int | None) -> None:
    """Train, in a worker, those folds that no other process has taken."""
    tracker = open_tracker(plan.config, out, [], None)
    with torch_threads(n_threads):
        for number in numbers:
            _finish_fold(plan, Run(out), number, tracker, (), waits=False)


def _title(plan: Plan, number: int) -> str:
    return f"fold {number + 1}/{len(plan.folds)}"


def _finish_fold(
    plan: Plan, run: Run, number: int, tracker: Tracker, callbacks: Sequence[Callback], waits: bool
) -> bool:
    """Train a fold unless it is finished. Give False if another process is at it, and this one does not wait."""
    title = _title(plan, number)
    options = FitOptions(run.checkpoints(number), run.logs(number), title, callbacks, partial(tracker.loggers, number))
    try:
        held_lock = run.lock(f"fold-{number}").acquire(blocking=waits)
    except Timeout:
        return False
    with held_lock:
        if not run.fold(number).exists():
            choice = None
            if plan.config.search.name != "none":
                from mindstate.jobs.search import search_fold

                choice = search_fold(plan, number, run.path / "search" / str(number), title)
                plan = plan.with_values(choice.best["values"])
            began = time.perf_counter()
            fitted = fit_pipeline(plan.datamodule(number), plan.config, options, plan.user_model)
            _write_fold(plan, run, number, fitted, time.perf_counter() - began, choice)
        for leftover in (options.checkpoints, *run.path.glob(f"folds/{PARTIAL}*-{number}")):
            remove(leftover)
    return True


def _write_fold(
    plan: Plan, run: Run, number: int, fitted: FittedFold, fit_seconds: float, choice: "Choice | None"
) -> None:
    """Score the test windows, and write the fold's folder."""
    fold = plan.folds[number]
    runner = fitted.runner
    scored = score_fold(plan, number, runner)
    tested = scored.rows
    labels = plan.study.table["label"]
    classes = plan.study.shape.classes
    last_stage = [row for row in fitted.history if row["stage"] == fitted.history[-1]["stage"]]
    chosen_from = last_stage if plan.config.trainer.keeps_best else last_stage[-1:]
    description = {
        "fold": number,
        "subject": fold.subject,
        "held_out": fold.unit,
        "validated_on": fold.val_unit,
        "n_windows": {"train": len(fitted.fold.train), "val": len(fitted.fold.val), "test": len(tested)},
        "best_epoch": best_epoch(chosen_from) if chosen_from else None,
        "fit_seconds": round(fit_seconds, 2),
        "offered": count_classes(labels.iloc[fold.test], classes),
        "too_variable": count_classes(labels.iloc[np.setdiff1d(fold.test, tested)], classes),
    }
    with atomic(run.fold(number)) as folder:
        runner.pipeline.save(folder / "model.pt")
        write_table(folder / "predictions.csv", predictions_of(plan, number, tested, scored.logits))
        write_table(folder / "validation.csv", predictions_of(plan, number, fitted.fold.val, fitted.val_logits))
        write_table(
            folder / "splits.csv", _spans(plan, number, {"train": fold.train, "val": fold.val, "test": fold.test})
        )
        if len(fold.calibration):
            write_table(folder / "set_aside.csv", _spans(plan, number, {"aside": fold.calibration}))
        if scored.curve is not None:
            write_table(folder / "finetune.csv", scored.curve)
        write_table(folder / "curves.csv", pd.DataFrame(fitted.history, columns=_CURVES))
        if has_electrodes(runner) and len(tested):
            write_table(folder / "electrodes.csv", electrode_table(runner, fitted.fold.val, tested))
        if plan.config.report.html and len(tested):
            write_json(folder / "insights.json", insights.measure(runner, tested))
        if choice is not None:
            write_table(folder / "trials.csv", choice.table())
            write_json(folder / "choice.json", choice.summary())
            description["choice"] = choice.summary()
        write_json(folder / "fold.json", description)


def _spans(plan: Plan, number: int, rows_by_role: dict[str, np.ndarray]) -> pd.DataFrame:
    """List each role's merged footprints, in seconds."""
    table = plan.study.table
    parts = [merge_footprints(table.iloc[rows], plan.context).assign(role=role) for role, rows in rows_by_role.items()]
    spans = pd.concat(parts).assign(fold=number)
    spans[["start", "stop"]] /= plan.study.shape.sfreq
    return spans[["fold", "role", "subject", "recording", "start", "stop"]]
