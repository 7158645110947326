"""Intervals and tests that allow for the training data that folds share.

People's scores in a cross-validation are not independent. If two people happen to differ between the classes in the
same way, each helps the model that is tested on the other, so their luck counts twice. On pure noise, the mean score
therefore varies about twice as much as the spread among people suggests.

Nadeau and Bengio (2003) correct for this: the variance of the mean is s² (1 / n + 1 / n_train), and not s² / n. We
apply their correction to the scores of single units, and use Student's t with n - 1 degrees of freedom.
`make soundness` measures how well that keeps its level, beside the other methods.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

_ONE_TEST_SET = 0.75  # folds that each test this share of all tested windows are repeats of one test
_TIE_DECIMALS = 12  # scores that agree this far differ by rounding alone


@dataclass(frozen=True)
class Estimate:
    """A mean over units, with its uncertainty.

    Attributes
    ----------
    mean : float
        A balanced accuracy, or the difference between two.
    standard_error : float
        Corrected for shared training data.
    n_units : int
        The people, recordings or trials behind it.
    """

    mean: float
    standard_error: float
    n_units: int

    def interval(self, level: float = 0.95) -> list[float]:
        """Compute the confidence interval of a balanced accuracy.

        Parameters
        ----------
        level : float
            The confidence.

        Returns
        -------
        list of float
            The lower and the upper end, within 0 and 1.
        """
        ends = stats.t.interval(level, self.n_units - 1, loc=self.mean, scale=self.standard_error)
        return np.clip(ends, 0, 1).tolist()

    def p_above(self, value: float) -> float:
        """Test whether the true mean lies above a value.

        Parameters
        ----------
        value : float
            Such as chance.

        Returns
        -------
        float
            The one-sided p-value.
        """
        return float(stats.t.sf(self.mean - value, self.n_units - 1, scale=self.standard_error))


def variance_inflation(predictions: pd.DataFrame, unit: str, per_subject: bool = False) -> float:
    """Work out the factor 1 + n / n_train by which shared training data raise the variance of the mean.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    unit : {"subject", "recording", "trial"}
        What counts once.
    per_subject : bool
        Whether each person has models of their own.

    Returns
    -------
    float
        About 2 for many folds, and 2.25 for five. It is 1 where no unit's data trains a model that tests another: for
        a single test set, and for people who each have their own models.
    """
    if "fold" not in predictions or (per_subject and unit == "subject"):
        return 1.0
    cross_validations = [rows for _, rows in predictions.groupby("subject")] if per_subject else [predictions]
    test_shares = []
    for rows in cross_validations:
        n_distinct = len(rows.drop_duplicates(["recording", "start", "trial"]))
        test_shares.append(len(rows) / rows["fold"].nunique() / n_distinct)
    test_share = float(np.mean(test_shares))
    return 1.0 if test_share >= _ONE_TEST_SET else 1 + 1 / (1 - test_share)


def _mean_and_variance(recall: np.ndarray) -> tuple[float, float]:
    """Average over units and then over classes, and give that mean's variance if the units were independent."""
    n_units, n_classes = recall.shape
    class_means = np.nanmean(recall, axis=0)
    units_by_class = np.isfinite(recall).sum(axis=0)
    # What each unit adds to the mean. Where all hold every class, this makes the variance the usual s² / n.
    contributions = np.nansum((recall - class_means) / units_by_class, axis=1) / n_classes
    return float(class_means.mean()), float(np.sum(contributions**2) * n_units / (n_units - 1))


def estimate_score(recall: np.ndarray, inflation: float, n_windows: int) -> Estimate:
    """Estimate a balanced accuracy.

    Parameters
    ----------
    recall : ndarray, shape (n_units, n_classes)
        The recalls, with NaN where a unit lacks the class.
    inflation : float
        From `variance_inflation`.
    n_windows : int
        The scored windows. Even if all units score alike, the mean is no surer than so many independent windows
        would make it (Agresti and Coull 1998).

    Returns
    -------
    Estimate
    """
    mean, variance = _mean_and_variance(recall)
    adjusted = (mean * n_windows + 2) / (n_windows + 4)
    least_variance = adjusted * (1 - adjusted) / (n_windows + 4)
    return Estimate(mean, float(np.sqrt(max(inflation * variance, least_variance))), len(recall))


def corrected_paired_test(a: np.ndarray, b: np.ndarray, inflation: float) -> float:
    """Test whether two runs differ in balanced accuracy, by the corrected paired t-test.

    Parameters
    ----------
    a, b : ndarray, shape (n_units, n_classes)
        The two runs' recalls on the same units, with NaN where a unit lacks the class.
    inflation : float
        From `variance_inflation`.

    Returns
    -------
    float
        The two-sided p-value. It is never smaller than that of all units agreeing in their sign.
    """
    mean, variance = _mean_and_variance(np.round(a - b, _TIE_DECIMALS))
    if mean == 0:
        return 1.0
    least_p = 2 * 0.5 ** len(a)
    if variance == 0:
        return least_p
    difference = Estimate(abs(mean), float(np.sqrt(inflation * variance)), len(a))
    return max(2 * difference.p_above(0), least_p)


def rate_interval(rate: float, n_people: int, level: float = 0.95) -> list[float]:
    """Compute the Clopper-Pearson interval of a rate among recordings, counting each person once.

    A person's recordings tend to fare alike, so they are taken as one piece of evidence, which errs on the safe side.

    Parameters
    ----------
    rate : float
        The mean over people of their share of recordings, from 0 to 1.
    n_people : int
        The number of people.
    level : float
        The confidence.

    Returns
    -------
    list of float
        The lower and the upper end.
    """
    count = rate * n_people  # it may be a fraction, which scipy.stats.binomtest does not take
    tail = (1 - level) / 2
    low = stats.beta.ppf(tail, count, n_people - count + 1) if rate > 0 else 0.0
    high = stats.beta.isf(tail, count + 1, n_people - count) if rate < 1 else 1.0
    return [float(low), float(high)]
