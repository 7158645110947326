"""Intervals and tests.

Windows overlap, and those of one head are alike, so they are not independent evidence. Everything here therefore
counts *units*: a unit is a person, a recording or a trial, and it counts once however many windows it has.
"""

import math
import warnings
from collections.abc import Sequence
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
FEWEST_UNITS = 5  # with fewer, no outcome of a paired test reaches ALPHA
# The columns that tell one unit from another, from the largest kind of unit to the smallest.
UNITS = {"subject": ["subject"], "recording": ["subject", "recording"], "trial": ["subject", "recording", "trial"]}

_N_RESAMPLES = 4999  # with the observed labels, 5,000 permutations
_UNITS_PER_BATCH = 100_000  # how many units the bootstrap draws at once, which bounds its memory
_CELLS_PER_BATCH = 500  # a pool's permutations are drawn in one more batch for each so many cells, likewise
_MOST_POOLS_TO_ENUMERATE = 20
_TIE_DECIMALS = 12  # scores that agree this far differ by rounding alone
_TIE_TOLERANCE = 1e-12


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


def _predicted_shares(predictions: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Give the share of windows predicted as each class (columns), by unit and number of the true class (rows)."""
    classes = sorted(predictions["label"].unique())
    is_predicted = pd.DataFrame({k: predictions["predicted"] == name for k, name in enumerate(classes)})
    class_numbers = pd.Index(classes).get_indexer(predictions["label"])
    labels = pd.Series(class_numbers, predictions.index, name="label")
    unit_columns = [predictions[column] for column in UNITS[unit]]
    return is_predicted.groupby([*unit_columns, labels]).mean()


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
    shares = _predicted_shares(predictions, unit)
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


# The permutation test. If the model knew nothing of the classes, its predictions would fit shuffled labels as well as
# they fit the true ones. So we leave the predictions alone, shuffle the labels, and count how often the score is at
# least the real one.
#
# Shuffling single windows would treat them as independent and make p far too small. Instead, all windows of one unit
# and one true class form a *cell*, which changes its label as a whole. Cells exchange labels only within a *pool* of
# cells that the study's design makes comparable (see `against_chance`). A shuffle keeps the number of cells of each
# class, so the balanced accuracy is a sum with one term a cell, and each pool can be shuffled and summed on its own.
#
# scipy.stats.permutation_test cannot do this. It shuffles either all observations together or within tuples of one
# size, whereas our pools differ in size. Where every person has the same two classes, the tests check that both agree.


def against_chance(predictions: pd.DataFrame, unit: str) -> float:
    """Test whether the balanced accuracy is above chance, by permuting the labels of whole units.

    A unit that holds several classes exchanges their labels among themselves. Units of a single class exchange labels
    with the same person's other such units. If a person has only one class in all, they do so with the units of all
    such people.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    unit : {"subject", "recording", "trial"}
        What counts once.

    Returns
    -------
    float
        The one-sided p-value. It is exact where the permutations are few, and otherwise rests on 4,999 seeded ones.
    """
    shares = _predicted_shares(predictions, unit)
    cells = shares.index.to_frame(index=False)
    labels = cells["label"].to_numpy()
    n_classes = shares.shape[1]
    # terms[i, k] is what cell i adds to the balanced accuracy if it is labelled k.
    terms = shares.to_numpy() / np.bincount(labels) / n_classes
    observed = terms[np.arange(len(labels)), labels].sum()
    threshold = observed - _TIE_TOLERANCE

    pools = _pools(cells, unit)
    if _can_enumerate(pools):
        return float(np.mean(_all_permuted_scores(terms, labels, pools) >= threshold))
    n_as_good = np.sum(_random_permuted_scores(terms, labels, pools) >= threshold)
    return float((1 + n_as_good) / (1 + _N_RESAMPLES))  # the true labels count as one permutation


def _pools(cells: pd.DataFrame, unit: str) -> list[np.ndarray]:
    """Group the row numbers of the cells that may exchange labels."""
    unit_has_several = cells.groupby(UNITS[unit])["label"].transform("size") > 1
    person_has_several = cells.groupby("subject")["label"].transform("nunique") > 1

    within_units = _rows_by(cells[unit_has_several], UNITS[unit])
    within_people = _rows_by(cells[~unit_has_several & person_has_several], ["subject"])
    between_people = np.flatnonzero(~person_has_several)

    # The order decides which random draws a pool gets. Another order would move the p-values of existing runs.
    pools = [*reversed(within_people), between_people, *within_units]
    return [pool for pool in pools if len(pool) > 0]


def _rows_by(cells: pd.DataFrame, columns: list[str]) -> list[np.ndarray]:
    return [group.index.to_numpy() for _, group in cells.groupby(columns)]


def _can_enumerate(pools: list[np.ndarray]) -> bool:
    """Tell whether there are no more permutations than we would draw at random."""
    if len(pools) > _MOST_POOLS_TO_ENUMERATE:
        return False
    n_permutations = 1
    for pool in pools:
        for factor in range(2, len(pool) + 1):  # the factorial, which may be too vast to finish
            n_permutations *= factor
            if n_permutations > _N_RESAMPLES:
                return False
    return True


def _all_permuted_scores(terms: np.ndarray, labels: np.ndarray, pools: list[np.ndarray]) -> np.ndarray:
    """Compute the balanced accuracy under every permutation."""
    sums_by_pool = []
    for pool in pools:
        sums = [terms[pool, list(shuffled)].sum() for shuffled in permutations(labels[pool])]
        sums_by_pool.append(sums)
    return np.array([sum(one_of_each) for one_of_each in product(*sums_by_pool)])


def _random_permuted_scores(terms: np.ndarray, labels: np.ndarray, pools: list[np.ndarray]) -> np.ndarray:
    """Compute the balanced accuracy under `_N_RESAMPLES` random permutations."""
    rng = np.random.default_rng(0)
    scores = np.zeros(_N_RESAMPLES)
    for pool in pools:
        n_batches = 1 + len(pool) // _CELLS_PER_BATCH
        for batch in np.array_split(np.arange(_N_RESAMPLES), n_batches):
            shuffled = rng.permuted(np.tile(labels[pool], (len(batch), 1)), axis=1)
            scores[batch] += terms[pool, shuffled].sum(axis=1)
    return scores


def summarise(predictions: pd.DataFrame) -> dict[str, Any]:
    """Compute the balanced accuracy over units, its interval, and the test against chance.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.

    Returns
    -------
    dict
        The chosen `unit`, `n_units`, the `balanced_accuracy`, its 95% `interval` and the `p_value`. The last two are
        None with fewer than `FEWEST_UNITS` units, or with a single class.
    """
    unit = choose_unit(predictions)
    recall = recalls(predictions, unit).to_numpy()
    n_units, n_classes = recall.shape
    can_conclude = n_units >= FEWEST_UNITS and n_classes > 1
    return {
        "unit": unit,
        "n_units": n_units,
        "balanced_accuracy": float(balanced(recall)),
        "interval": bootstrap_interval(recall) if can_conclude else None,
        "p_value": against_chance(predictions, unit) if can_conclude else None,
    }


def paired_test(a: np.ndarray, b: np.ndarray) -> float:
    """Test whether two runs differ, by Wilcoxon's signed-rank test.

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
