"""Fit each fold at each point of a curve. A finished fit is one file, so a killed command goes on."""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd
from filelock import Timeout

from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs._curves.electrodes import with_channels
from mindstate.jobs._fold import run_fold
from mindstate.jobs.cores import _count_workers, share_cores
from mindstate.jobs.plan import Plan
from mindstate.jobs.workers import workers
from mindstate.process import torch_threads
from mindstate.results.predictions import write_table
from mindstate.results.run import Run
from mindstate.splits.base import Fold
from mindstate.storage import digest, remove
from mindstate.training._options import FitOptions
from mindstate.training._time_left import duration


@dataclass(frozen=True)
class Point:
    """The run's folds with fewer people, or with fewer electrodes."""

    curve: str  # "people" or "electrodes"
    size: int
    share: float  # of the run's people or electrodes
    folds: list[Fold]
    channels: list[list[int]] | None = None  # those of each fold

    @property
    def key(self) -> tuple[str, int]:
        """What tells it from the other points."""
        return self.curve, self.size

    def file(self, number: int) -> Path:
        """Name a fold's predictions within the run. Should a later release choose otherwise, the name is another."""
        fold = self.folds[number]
        chosen = sorted(self.channels[number]) if self.channels else [fold.train.tolist(), fold.val.tolist()]
        return Path(".work", "curves", f"{self.curve}-{self.size}-{number}-{digest(chosen)[:8]}.csv")

    def predictions(self, run: Run) -> pd.DataFrame:
        """Join the predictions of its finished fits."""
        tables = [run.table(self.file(number)) for number in range(len(self.folds))]
        return pd.concat([table for table in tables if len(table)], ignore_index=True)


Fit = tuple[Point, int]  # with the number of a fold


def fit_points(plan: Plan, run: Run, points: list[Point]) -> dict[tuple[str, int], str]:
    """Make the fits that the run's folder lacks. Give the reason for each point that the model refused."""
    all_fits = [(point, number) for point in points for number in range(len(point.folds))]
    fits = [(point, number) for point, number in all_fits if not (run.path / point.file(number)).exists()]
    n_processes, n_threads = share_cores(plan, has_callbacks=False)
    n_workers = max(0, _count_workers(plan, n_processes, len(fits)))
    if all_fits:
        print(_forecast(run, fits, len(all_fits), n_workers + 1), file=sys.stderr, flush=True)

    refusals: dict[tuple[str, int], str] = {}
    n_done = 0

    def finish(fit: Fit, waits: bool) -> bool:
        nonlocal n_done
        point, _ = fit
        if not _finish_fit(plan, run, fit, refusals, waits):
            return False
        n_done += 1
        state = "left out" if point.key in refusals else "done"
        print(f"fit {n_done}/{len(fits)} ({_title(fit)}): {state}", file=sys.stderr, flush=True)
        return True

    help_with_fits = partial(_help_with_fits, plan, run.path, fits[1:], n_threads)
    with torch_threads(n_threads), workers(help_with_fits, n_workers, n_threads or 1):
        taken_by_others = [fit for fit in fits if not finish(fit, waits=n_workers < 1)]
        for fit in taken_by_others:  # if its worker has failed, it is made here
            finish(fit, waits=True)
    return refusals


def _forecast(run: Run, fits: list[Fit], n_in_all: int, n_processes: int) -> str:
    """Say how long the fits will take: at best their share of the time of the run's own, and at worst all of it."""
    if not fits:
        return f"All {n_in_all} fits were finished earlier."
    seconds = [run.results["folds"][number]["fit_seconds"] / n_processes for _, number in fits]
    least = sum(own * point.share for own, (point, _) in zip(seconds, fits, strict=True))
    earlier = f" ({n_in_all - len(fits)} were finished earlier)" if len(fits) < n_in_all else ""
    return (
        f"{len(fits)} fits to make{earlier}. By the run's own, they will take about {duration(least)} to "
        f"{duration(sum(seconds))}. Finished fits are kept, so you can stop, and go on with the same command."
    )


def _title(fit: Fit) -> str:
    point, number = fit
    return f"{point.curve}: {point.size}, fold {number + 1}"


def _help_with_fits(plan: Plan, out: Path, fits: list[Fit], n_threads: int | None) -> None:
    """Make, in a worker, those fits that no other process has taken."""
    refusals: dict[tuple[str, int], str] = {}
    with torch_threads(n_threads):
        for fit in fits:
            _finish_fit(plan, Run(out), fit, refusals, waits=False)


def _finish_fit(plan: Plan, run: Run, fit: Fit, refusals: dict[tuple[str, int], str], waits: bool) -> bool:
    """Make a fit, or add its point to `refusals`. Give False if another process is at it and this one does not wait."""
    point, number = fit
    path = run.path / point.file(number)
    scratch = path.with_suffix("")
    try:
        held_lock = run.lock(path.stem).acquire(blocking=waits)
    except Timeout:
        return False
    with held_lock:
        if not path.exists() and point.key not in refusals:
            fold_plan = plan
            if run.config.search.name != "none":
                fold_plan = plan.with_values(run.read_json(f"folds/{number}/choice.json")["values"])
            try:
                predictions = _predictions(fold_plan, fit, scratch)
            except MindstateError as error:
                refusals[point.key] = str(error).partition("\n")[0]
            else:
                write_table(path, predictions)
        remove(scratch)
    return True


def _predictions(plan: Plan, fit: Fit, scratch: Path) -> pd.DataFrame:
    point, number = fit
    study = with_channels(plan.study, point.channels[number], plan.config.clean) if point.channels else plan.study
    options = FitOptions(scratch / "checkpoints", scratch / "logs", _title(fit))
    with collect_warnings():  # the run has given them
        return run_fold(replace(plan, study=study, folds=point.folds), number, options).predictions()
