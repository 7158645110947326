"""Intervals and tests. Overlapping windows are not independent, so each person, recording or trial counts once."""

from collections.abc import Sequence
from itertools import permutations, product
from math import factorial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

ALPHA = 0.05
FEWEST_UNITS = 5  # with fewer, no outcome of a paired test reaches ALPHA
UNITS = {"subject": ["subject"], "recording": ["subject", "recording"], "trial": ["subject", "recording", "trial"]}
_RESAMPLES = 4999


def choose_unit(predictions: pd.DataFrame) -> str:
    """People if there are enough, else recordings, else trials."""
    counts = {unit: predictions.groupby(keys).ngroups for unit, keys in UNITS.items()}
    return next((unit for unit, n in counts.items() if n >= FEWEST_UNITS), max(counts, key=counts.__getitem__))


def _cells(predictions: pd.DataFrame, unit: str) -> pd.DataFrame:
    """For each unit and true class, the share of windows given to each class."""
    classes = sorted(predictions["label"].unique())
    given = pd.DataFrame({i: predictions["predicted"] == name for i, name in enumerate(classes)})
    labels = pd.Series(pd.Index(classes).get_indexer(predictions["label"]), predictions.index, name="label")
    return given.groupby([*(predictions[key] for key in UNITS[unit]), labels]).mean()


def recalls(predictions: pd.DataFrame, unit: str) -> pd.DataFrame:
    """One row a unit and one column a class; NaN where the unit lacks the class."""
    cells = _cells(predictions, unit)
    hits = cells.to_numpy()[np.arange(len(cells)), cells.index.get_level_values("label")]
    return pd.Series(hits, cells.index).unstack("label")


def balanced(recall: np.ndarray) -> np.ndarray:
    """Balanced accuracy of (..., n_units, n_classes), in which every unit weighs the same."""
    with np.errstate(invalid="ignore"):
        return (np.nansum(recall, axis=-2) / np.isfinite(recall).sum(axis=-2)).mean(axis=-1)


def bootstrap_interval(recall: np.ndarray) -> list[float] | None:
    """95% percentile interval from resampling the units."""
    if len(recall) < 2:
        return None
    rng = np.random.default_rng(0)
    draws = np.array([balanced(recall[rng.integers(len(recall), size=len(recall))]) for _ in range(_RESAMPLES)])
    return np.nanquantile(draws, [ALPHA / 2, 1 - ALPHA / 2]).tolist()


def against_chance(predictions: pd.DataFrame, unit: str) -> float:
    """One-sided p-value of the balanced accuracy, from permuting whole units' labels.

    Labels move within a unit that holds several classes. Units of one class exchange theirs, within a person
    where the person has several. The test is exact where the permutations are few.
    """
    cells = _cells(predictions, unit)
    index = cells.index.to_frame(index=False)
    labels, shares = index["label"].to_numpy(), cells.to_numpy()
    shares = shares / np.bincount(labels) / shares.shape[1]  # a permutation keeps each class's count
    own = index.groupby(UNITS[unit]).ngroup().to_numpy()
    single = np.bincount(own)[own] == 1
    person = index.groupby("subject").ngroup().to_numpy()
    varied = (index.groupby("subject")["label"].transform("nunique") > 1).to_numpy()
    pools = np.where(single, np.where(varied, -2 - person, -1), own)
    members = [np.flatnonzero(pools == pool) for pool in np.unique(pools)]
    observed = shares[np.arange(len(labels)), labels].sum() - 1e-12
    if np.prod([float(factorial(min(len(rows), 10))) for rows in members[:20]]) <= _RESAMPLES and len(members) <= 20:
        sums = [[shares[rows, list(order)].sum() for order in permutations(labels[rows])] for rows in members]
        return float(np.mean([sum(choice) >= observed for choice in product(*sums)]))
    rng, null = np.random.default_rng(0), np.zeros(_RESAMPLES)
    for rows in members:
        for part in np.array_split(np.arange(_RESAMPLES), 1 + len(rows) // 500):
            null[part] += shares[rows, rng.permuted(np.tile(labels[rows], (len(part), 1)), axis=1)].sum(axis=1)
    return float((1 + np.sum(null >= observed)) / (1 + _RESAMPLES))


def summarise(predictions: pd.DataFrame) -> dict[str, Any]:
    """Balanced accuracy over the chosen units, its interval, and the test against chance."""
    unit = choose_unit(predictions)
    recall = recalls(predictions, unit).to_numpy()
    enough = len(recall) >= FEWEST_UNITS and recall.shape[1] > 1
    return {
        "unit": unit,
        "n_units": len(recall),
        "balanced_accuracy": float(balanced(recall)),
        "interval": bootstrap_interval(recall) if enough else None,
        "p_value": against_chance(predictions, unit) if enough else None,
    }


def paired_test(a: np.ndarray, b: np.ndarray) -> float:
    """Two-sided p-value of Wilcoxon's signed-rank test."""
    differences = np.round(a - b, 12)
    return float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values corrected for their number (Holm 1979)."""
    order = np.argsort(p_values)
    corrected = np.maximum.accumulate(np.asarray(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(corrected, 1.0)[np.argsort(order)].tolist()


def anova(groups: Sequence[np.ndarray]) -> tuple[float, float] | None:
    """F and p of the one-way ANOVA of Chaudhary et al. 2021; None where no group varies."""
    if len(groups) < 2 or not any(np.ptp(group) for group in groups):
        return None
    result = stats.f_oneway(*groups)
    return float(result.statistic), float(result.pvalue)
