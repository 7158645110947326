"""A model's scores on the units of a study, and the difference between two models on the same units."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mindstate.results import statistics
from mindstate.results.intervals import _estimate_difference, corrected_paired_test, estimate_score, variance_inflation
from mindstate.results.run import Run


@dataclass(frozen=True)
class UnitScores:
    """How one model did on each person of a study, or on each recording or block if the people are few."""

    recalls: pd.DataFrame  # a row a unit and a column a class, with NaN where the unit lacks the class
    unit: str
    inflation: float  # of the variance, by the training data that folds share
    n_windows: int

    @property
    def mean(self) -> float:
        """The balanced accuracy, in which units weigh the same."""
        return float(statistics.balanced(self.recalls.to_numpy()))

    @property
    def interval(self) -> list[float] | None:
        """The mean's 95% interval, if there are enough units."""
        if len(self.recalls) < statistics.FEWEST_UNITS:
            return None
        return estimate_score(self.recalls.to_numpy(), self.inflation, self.n_windows).interval()


@dataclass(frozen=True)
class Difference:
    """One model's balanced accuracy less another's, over the units on which both were tested."""

    mean: float
    unit: str
    n_units: int
    # These are None if the units are too few.
    standard_error: float | None = None
    interval: list[float] | None = None
    p_value: float | None = None  # two-sided


def is_per_subject(run: Run) -> bool:
    """Tell whether each person had models of their own."""
    return run.results["folds"][0]["subject"] is not None


def unit_scores(run: Run, unit: str | None = None, study: str | None = None) -> UnitScores:
    """Score a run, or one study of a pooled run, by `unit` or else by its own."""
    return scores_over_seeds([run], unit, study)


def scores_over_seeds(
    runs: Sequence[Run],
    unit: str | None = None,
    study: str | None = None,
    predictions: Sequence[pd.DataFrame] | None = None,
) -> UnitScores:
    """Do the same for runs that differ in their seed alone, or for other `predictions` on the folds of each."""
    tables = list(predictions or (run.predictions for run in runs))
    if study is not None:
        tables = [table[table["study"] == study] for table in tables]
    unit = unit or (statistics.choose_unit(tables[0]) if study else runs[0].results["statistics"]["unit"])
    # Seeds that each hold out other people train on one another's test people, just as folds do.
    splits = _as_more_folds([run.table("splits.csv") for run in runs])
    inflation = variance_inflation(_as_more_folds(tables), unit, is_per_subject(runs[0]), splits)
    return mean_of_repeats([UnitScores(statistics.recalls(each, unit), unit, inflation, len(each)) for each in tables])


def _as_more_folds(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    renumbered = [table.assign(fold=table["fold"] * len(tables) + number) for number, table in enumerate(tables)]
    return pd.concat(renumbered, ignore_index=True)


def mean_of_repeats(repeats: Sequence[UnitScores]) -> UnitScores:
    """Average each unit's recalls over runs that differ in their seed. Repeats add no units."""
    recalls = pd.concat([each.recalls for each in repeats])
    return replace(repeats[0], recalls=recalls.groupby(level=list(range(recalls.index.nlevels))).mean())


def paired_difference(first: UnitScores, second: UnitScores) -> Difference | None:
    """Compare two models unit by unit. Give None if they share no unit, or differ in their classes."""
    if first.unit != second.unit or first.recalls.shape[1] != second.recalls.shape[1]:
        return None
    shared_units = first.recalls.index.intersection(second.recalls.index)
    a, b = first.recalls.loc[shared_units].to_numpy(), second.recalls.loc[shared_units].to_numpy()
    mean = float(statistics.balanced(a - b))
    if np.isnan(mean):
        return None
    if len(a) <= statistics.FEWEST_UNITS:  # a two-sided test needs one unit more than a one-sided
        return Difference(mean, first.unit, len(a))
    standard_error, interval = _estimate_difference(a, b, first.inflation)
    return Difference(mean, first.unit, len(a), standard_error, interval, corrected_paired_test(a, b, first.inflation))


def difference(first: Run, second: Run) -> Difference | None:
    """Compare two runs, by the first one's unit."""
    scores = unit_scores(first)
    return paired_difference(scores, unit_scores(second, scores.unit))


def in_points(value: float, interval: Sequence[float] | None = None) -> str:
    """Word a difference in percentage points, such as "+2.1 (-0.4 to +4.6)"."""
    text = f"{100 * value:+.1f}"
    return f"{text} ({in_points(interval[0])} to {in_points(interval[1])})" if interval else text
