"""Train a plan's folds into a run folder. Work that is there already is not done again."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import Timeout

from mindstate.jobs._device import planned_device
from mindstate.jobs._fold import run_fold
from mindstate.jobs._fold_folder import write_fold
from mindstate.jobs._memory import check_fits
from mindstate.jobs._seconds import write_seconds
from mindstate.jobs._workload import fits_left, remedies
from mindstate.jobs.cores import _count_workers, share_cores
from mindstate.jobs.merge import merge
from mindstate.jobs.permutations import permuted_scores
from mindstate.jobs.plan import Plan
from mindstate.jobs.refit import refit
from mindstate.jobs.workers import workers
from mindstate.models._user.stored_classes import save_own_class
from mindstate.process import torch_threads
from mindstate.report._methods import write_methods
from mindstate.results.run import Run
from mindstate.storage import PARTIAL, remove
from mindstate.tracking._base import Tracker
from mindstate.tracking._loggers import open_tracker
from mindstate.tracking._wandb_session import awaits_results
from mindstate.training._options import FitOptions

if TYPE_CHECKING:
    from lightning import Callback


def train(plan: Plan, out: Path, group: str | None = None, callbacks: Sequence[Callback] = ()) -> Run:
    """Run the folds, merge them, and write the report. `group` names the sweep, for a tracker."""
    plan = replace(plan, callbacks=[*plan.callbacks, *callbacks])
    run = Run(out)
    if not run.finished:
        check_fits(plan)
    run.claim(plan.config.replace(out=str(out)), plan.identity, plan.source.simulated)
    if plan.user_model:
        plan.user_model.save(run.path)
    if not run.finished:
        planned_device(plan)  # for its warnings, which a worker would keep until the end
        for part in ("features", "data", "split"):
            save_own_class(getattr(plan.config, part), part, run.path)
    with torch_threads(plan.config.trainer.threads):
        if not run.finished or awaits_results(plan.config, run.path):
            _finish_run(plan, run, group)
        else:
            _complete_folder(plan, run)
    return run


def _finish_run(plan: Plan, run: Run, group: str | None) -> None:
    """Train the folds that are this job's. The job that ends the last fold merges them."""
    config = plan.config
    sends_results = run.finished
    tracker = open_tracker(config, run.path, [name for name, is_set in plan.flags.items() if is_set], group)
    failed = True
    try:
        _finish_folds(plan, run, tracker)
        if not run.finished and all(run.fold(number).exists() for number in range(len(plan.folds))):
            if config.trainer.refit:
                refit(plan, run)
            permuted_scores(plan, run)
            with run.lock("run"):
                if not run.finished:
                    merge(plan, run)
                    sends_results = True
        _complete_folder(plan, run)
        if sends_results:
            if config.report.html:
                from mindstate.report.run import _exhibits

                tracker.exhibits = partial(_exhibits, run)
            tracker.results(run)  # outside the lock, so that a slow server holds up no other job
        failed = False
    finally:
        tracker.finish(failed)


def _complete_folder(plan: Plan, run: Run) -> None:
    """Add what a finished run lacks of the files that are made from its results."""
    with run.lock("run"):
        if not run.finished:
            return
        if not all((run.path / name).exists() for name in ("methods.md", "references.bib")):
            write_methods([run], run.path)
        if not (run.path / "curves" / "seconds.csv").exists():
            write_seconds(run)
        if plan.config.report.html and not (run.path / "report.html").exists():
            from mindstate.jobs.overview import _write_report

            _write_report(run, plan.study)


def _finish_folds(plan: Plan, run: Run, tracker: Tracker) -> None:
    """Train this job's folds, with the help of further processes where that is faster. Locks deal the folds out."""
    wanted = list(range(len(plan.folds))) if plan.config.fold is None else [plan.config.fold]
    open_folds = [number for number in wanted if not run.fold(number).exists()]
    n_processes, n_threads = share_cores(plan, bool(plan.callbacks))
    n_workers = _count_workers(plan, n_processes, len(open_folds))
    plan.time_left.expect_fits(fits_left(plan, run, open_folds, 1 + max(0, n_workers)), remedies(plan))
    help_with_folds = partial(_help_with_folds, plan, run.path, open_folds[1:], n_threads)

    def finish(number: int, waits: bool) -> bool:
        is_finished = _finish_fold(plan, run, number, tracker, waits)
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
            _finish_fold(plan, Run(out), number, tracker, waits=False)


def _title(plan: Plan, number: int) -> str:
    return f"fold {number + 1}/{len(plan.folds)}"


def _finish_fold(plan: Plan, run: Run, number: int, tracker: Tracker, waits: bool) -> bool:
    """Train a fold unless it is finished. Give False if another process is at it, and this one does not wait."""
    loggers = partial(tracker.loggers, number)
    options = FitOptions(run.checkpoints(number), run.logs(number), _title(plan, number), more_loggers=loggers)
    try:
        held_lock = run.lock(f"fold-{number}").acquire(blocking=waits)
    except Timeout:
        return False
    with held_lock:
        if not run.fold(number).exists():
            outcome = run_fold(plan, number, options, trials=run.path / "search" / str(number))
            write_fold(outcome, run.fold(number))
        for leftover in (options.checkpoints, *run.path.glob(f"folds/{PARTIAL}*-{number}")):
            remove(leftover)
    return True
