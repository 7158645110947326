"""Choose the points of a run's curves, have them fitted, and write their tables and the report."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mindstate.datasets._opening import Recordings
from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs._curves.electrodes import electrode_features, rank_electrodes
from mindstate.jobs._curves.fits import Point, fit_points
from mindstate.jobs._curves.reopen import reopen, settings_of, splits_of
from mindstate.jobs._seconds import write_seconds
from mindstate.jobs.overview import _write_report
from mindstate.jobs.plan import Plan
from mindstate.process import torch_threads
from mindstate.report.run import _exhibits
from mindstate.results import statistics
from mindstate.results._curves import X_COLUMNS, Notes, electrode_choices, why_not, write_curve
from mindstate.results._differences import UnitScores, is_per_subject, paired_difference, unit_scores
from mindstate.results._sample_size import sample_size
from mindstate.results.intervals import variance_inflation
from mindstate.results.run import Run
from mindstate.splits.folds import _audited_folds, _training_people
from mindstate.study._units import _has_one_class_a_person
from mindstate.tracking._wandb import send_again

_FEW = 5  # up to this many people or electrodes, every smaller number is a point
_LARGEST_SHARE = 0.75  # a larger point would take the longest, and only repeat the run


def make_curves(
    run: Run,
    overrides: Sequence[str],
    recordings: Recordings,
    sizes: Mapping[str, Sequence[int] | None],
    width: float | None,
) -> None:
    """Write a run's folder `curves/`, and its report again.

    `sizes` has each curve's points, or None for the default ones. A curve with an empty list is left as it is.
    """
    config = settings_of(run, overrides)
    notes = Notes.of(run)
    notes.width = width or notes.width
    curves = [curve for curve, own in sizes.items() if (own is None or len(own)) and not why_not(run, curve)]
    plan = reopen(run, config, recordings) if curves else None
    if plan:
        with torch_threads(config.trainer.threads):
            notes = _train_curves(plan, run, {curve: sizes[curve] for curve in curves}, notes)

    write_seconds(run)
    planned = None if why_not(run, "people") else sample_size(run)
    if planned:
        write_curve(run, "sample_size", planned.table(notes.width))
    notes.write(run)
    with run.lock("run"):
        _write_report(run, plan.study if plan and not (run.path / "overview.json").exists() else None)
    send_again(run, partial(_exhibits, run))


def _train_curves(plan: Plan, run: Run, sizes: Mapping[str, Sequence[int] | None], notes: Notes) -> Notes:
    """Write the tables of the curves in `sizes`, and give the notes that go with them."""
    study = plan.study
    ch_names = study.shape.ch_names
    n_people = [len(_training_people(study.table, fold)) for fold in plan.folds]
    points: list[Point] = []
    refusals = {}
    if "people" in sizes:
        fewest = len(study.shape.classes) if _has_one_class_a_person(run.predictions) else 1 + (min(n_people) > _FEW)
        for size in _sizes("people", sizes["people"], fewest, min(n_people)):
            try:
                points.append(_with_people(plan, size, size / np.mean(n_people).item()))
            except MindstateError as error:
                refusals["people", size] = str(error).partition("\n")[0]
    if "electrodes" in sizes:
        counts = _sizes("electrodes", sizes["electrodes"], 1, len(ch_names))
        rankings = _rankings(plan)
        notes = replace(notes, rankings=[[ch_names[channel] for channel in ranking] for ranking in rankings])
        for size in counts:
            channels = [ranking[:size] for ranking in rankings]
            points.append(Point("electrodes", size, size / len(ch_names), plan.folds, channels))

    refusals |= fit_points(plan, run, points)
    left_out = {curve: {str(size): why for (own, size), why in refusals.items() if own == curve} for curve in sizes}
    notes = replace(notes, left_out=notes.left_out | left_out)
    notes.write(run)  # before the tables, which a report reads together with these
    full_sizes = {"people": round(np.mean(n_people).item(), 1), "electrodes": len(ch_names)}
    for curve in sizes:
        fitted = [point for point in points if point.curve == curve and point.key not in refusals]
        write_curve(run, curve, _table(plan, run, curve, fitted, full_sizes[curve]))
        if curve == "electrodes":
            write_curve(run, "electrode_choices", electrode_choices(notes.rankings, [point.size for point in fitted]))
    return notes


def _sizes(curve: str, asked: Sequence[int] | None, fewest: int, n_all: int) -> list[int]:
    """Give the sizes below the run's own: those that were asked for, or else doublings."""
    if asked is None:
        if n_all <= _FEW:
            return list(range(fewest, n_all))
        doublings = (fewest * 2**power for power in range(n_all.bit_length()))
        return [size for size in doublings if size <= _LARGEST_SHARE * n_all]
    if max(asked) > n_all:
        raise MindstateError(f"A fold of the run has {n_all} {curve} to learn from, not {max(asked)}.\nAsk for fewer.")
    return sorted(set(map(int, asked)) - {n_all})


def _with_people(plan: Plan, size: int, share: float) -> Point:
    """Split and audit as a run with `split.n_train_subjects` does."""
    with collect_warnings():  # that few people leave none to validate on is to be expected here
        folds = _audited_folds(plan.study, plan.config.with_values({"split.n_train_subjects": size}), plan.context)
    return Point("people", size, share, folds)


def _rankings(plan: Plan) -> list[list[int]]:
    """Rank the electrodes in each fold, on its training and validation windows alone."""
    features = electrode_features(plan.study)
    training_sides = [np.concatenate([fold.train, fold.val]) for fold in plan.folds]
    return [rank_electrodes(features[rows], plan.study.labels[rows]) for rows in training_sides]


def _table(plan: Plan, run: Run, curve: str, points: list[Point], full_size: float) -> pd.DataFrame:
    """Score each point as a run is scored, and compare it with the run, which is the last row."""
    own = unit_scores(run)
    rows = []
    for point in points:
        predictions = point.predictions(run)
        inflation = variance_inflation(predictions, own.unit, is_per_subject(run), splits_of(plan, point.folds))
        scores = UnitScores(statistics.recalls(predictions, own.unit), own.unit, inflation, len(predictions))
        rows.append([point.size, scores.mean, *(scores.interval or [np.nan] * 2), *_difference(scores, own)])
    stored = run.results["statistics"]
    rows.append([full_size, stored["balanced_accuracy"], *(stored["interval"] or [np.nan] * 2), 0.0, 0.0, 0.0])
    columns = [X_COLUMNS[curve], "score", "low", "high", "difference", "difference_low", "difference_high"]
    return pd.DataFrame(rows, columns=columns).assign(extrapolated=False)


def _difference(scores: UnitScores, own: UnitScores) -> list[float]:
    difference = paired_difference(scores, own)
    return [difference.mean, *(difference.interval or [np.nan] * 2)] if difference else [np.nan] * 3
