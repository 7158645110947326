"""Intervals and tests.

Windows overlap, and those of one head are alike, so they are not independent evidence. Everything here therefore
counts *units*: a unit is a person, a recording or a trial, and it counts once however many windows it has.
"""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from mindstate.results.intervals import estimate_score, variance_inflation
from mindstate.results.permutation import UNITS, against_chance, predicted_shares

ALPHA = 0.05
FEWEST_UNITS = 5  # with fewer, no outcome of a paired test reaches ALPHA

_N_RESAMPLES = 4999
_UNITS_PER_BATCH = 100_000  # how many units the bootstrap draws at once, which bounds its memory
_TIE_DECIMALS = 12  # scores that agree this far differ by rounding alone


def choose_unit(predictions: pd.DataFrame) -> str:
    """Choose what counts once: people if there are enough, else recordings, else trials.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.

    Returns
    -------
    {"subject", "recording", "trial"}
        The first of which there are `FEWEST_UNITS`. Failing that, the most numerous.
    """
    counts = {unit: predictions.groupby(columns).ngroups for unit, columns in UNITS.items()}
    for unit, count in counts.items():
        if count >= FEWEST_UNITS:
            return unit
    return max(counts, key=lambda unit: counts[unit])


def recalls(predictions: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Compute each unit's recall of each class.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    unit : {"subject", "recording", "trial"}
        What counts once.

    Returns
    -------
    DataFrame, shape (n_units, n_classes)
        The classes that occur are numbered in the order of their names. NaN stands where a unit lacks the class.
    """
    shares = predicted_shares(predictions, unit)
    labels = shares.index.get_level_values("label")
    share_correct = shares.to_numpy()[np.arange(len(shares)), labels]
    return pd.Series(share_correct, shares.index).unstack("label")


def balanced(recall: np.ndarray) -> np.ndarray:
    """Compute the balanced accuracy in which every unit weighs the same.

    Parameters
    ----------
    recall : ndarray, shape (..., n_units, n_classes)
        The recalls, with NaN where a unit lacks the class.

    Returns
    -------
    ndarray, shape (...)
        The mean over classes of the mean over units. It is NaN if no unit holds one of the classes.
    """
    n_units_by_class = np.isfinite(recall).sum(axis=-2)
    with np.errstate(invalid="ignore"):
        mean_recall = np.nansum(recall, axis=-2) / n_units_by_class
    return mean_recall.mean(axis=-1)


def bootstrap_interval(recall: np.ndarray) -> list[float] | None:
    """Estimate the 95% percentile interval of the balanced accuracy by resampling the units.

    It takes the units as independent, so it is too narrow for a cross-validation. Runs use `summarise`.

    Parameters
    ----------
    recall : ndarray, shape (n_units, n_classes)
        The recalls, with NaN where a unit lacks the class.

    Returns
    -------
    list of float or None
        The lower and the upper end, or None for fewer than two units. The draws are seeded, so they repeat.
    """
    n_units = len(recall)
    if n_units < 2:
        return None

    def balanced_accuracy(drawn_units: np.ndarray, axis: int) -> np.ndarray:
        return balanced(recall[drawn_units])  # SciPy always lays the units along the last axis

    # A resample that misses a whole class has no score. One such NaN makes SciPy warn and give no interval, so the
    # ends are read from its distribution without them.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        result = stats.bootstrap(
            (np.arange(n_units),),
            balanced_accuracy,
            n_resamples=_N_RESAMPLES,
            batch=math.ceil(_UNITS_PER_BATCH / n_units),
            method="percentile",
            random_state=np.random.default_rng(0),  # SciPy 1.14 does not know it as `rng`
        )
    return np.nanquantile(result.bootstrap_distribution, [ALPHA / 2, 1 - ALPHA / 2]).tolist()


def summarise(predictions: pd.DataFrame, per_subject: bool = False) -> dict[str, Any]:
    """Compute the balanced accuracy over units, its interval, and the test against chance.

    Both allow for the training data that folds share, as `mindstate.results.intervals` explains. A t-test can give a
    tiny p-value to a few units that happen to score alike, so the permutation test sets a lower limit to it.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    per_subject : bool
        Whether each person has models of their own.

    Returns
    -------
    dict
        The chosen `unit`, `n_units`, the `balanced_accuracy`, its 95% `interval` and the one-sided `p_value`. The last
        two are None with fewer than `FEWEST_UNITS` units, or with a single class.
    """
    unit = choose_unit(predictions)
    recall = recalls(predictions, unit).to_numpy()
    n_units, n_classes = recall.shape
    interval = None
    p_value = None
    if n_units >= FEWEST_UNITS and n_classes > 1:
        estimate = estimate_score(recall, variance_inflation(predictions, unit, per_subject), len(predictions))
        interval = estimate.interval(1 - ALPHA)
        p_value = max(estimate.p_above(1 / n_classes), against_chance(predictions, unit))
    return {
        "unit": unit,
        "n_units": n_units,
        "balanced_accuracy": float(balanced(recall)),
        "interval": interval,
        "p_value": p_value,
    }


def refitted_p_value(score: float, permuted_scores: Sequence[float]) -> float:
    """Rank a score among those of the same run on permuted labels.

    Parameters
    ----------
    score : float
        The balanced accuracy with the true labels, which count as one permutation.
    permuted_scores : sequence of float
        The balanced accuracy of each permutation.

    Returns
    -------
    float
        The one-sided p-value.
    """
    n_as_good = np.sum(np.round(permuted_scores, _TIE_DECIMALS) >= round(score, _TIE_DECIMALS))
    return float((1 + n_as_good) / (1 + len(permuted_scores)))


def paired_test(a: np.ndarray, b: np.ndarray) -> float:
    """Test whether two runs differ, by Wilcoxon's signed-rank test.

    It takes the units as independent. `mindstate compare` uses the corrected test of `mindstate.results.intervals`.

    Parameters
    ----------
    a, b : ndarray, shape (n_units,)
        The two runs' scores on the same units.

    Returns
    -------
    float
        The two-sided p-value, which is 1 if all scores are equal.
    """
    differences = np.round(a - b, _TIE_DECIMALS)
    if not differences.any():
        return 1.0
    return float(stats.wilcoxon(differences).pvalue)


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct p-values for their number (Holm 1979).

    The smallest of n is multiplied by n, the next by n - 1, and so on. None may end up below an earlier one.

    Parameters
    ----------
    p_values : sequence of float
        The p-values of a family of tests.

    Returns
    -------
    list of float
        The corrected p-values, in the order given.
    """
    # SciPy corrects only for the false discovery rate, and MNE for that or by Bonferroni. Holm's method would take
    # statsmodels as a further dependency.
    order = np.argsort(p_values)
    ascending = np.asarray(p_values)[order]
    factors = np.arange(len(order), 0, -1)
    corrected = np.minimum(np.maximum.accumulate(ascending * factors), 1.0)
    return corrected[np.argsort(order)].tolist()


def anova(groups: Sequence[np.ndarray]) -> tuple[float, float] | None:
    """Compare runs by a one-way ANOVA, as Chaudhary et al. 2021 do.

    Parameters
    ----------
    groups : sequence of ndarray, each of shape (n_units,)
        Each run's scores.

    Returns
    -------
    tuple of float or None
        F and the p-value. None if there are fewer than two groups, or if no group varies.
    """
    if len(groups) < 2 or not any(np.ptp(group) for group in groups):
        return None
    result = stats.f_oneway(*groups)
    return float(result.statistic), float(result.pvalue)
