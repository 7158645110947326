"""Say for each person how the model fares on them: whether it tells their classes apart, and if not, how it fails."""

from typing import Any

import numpy as np
import pandas as pd

from mindstate.results.predictions import probability_columns

TOLD_APART = "told apart"
SHIFTED = "told apart, but shifted"
REVERSED = "reversed"
NOT_TOLD_APART = "not told apart"
ONE_CLASS = "one class only"

LEAST_AUC_LEAD = 0.1  # over 0.5, or below it
LEAST_SHIFT = 0.1  # of balanced accuracy, which the person's own midpoint would add
_LEAST_PROBABILITY = 1e-7


def findings(predictions: pd.DataFrame, results: dict[str, Any]) -> pd.DataFrame:
    """Give a row for each person, with their scores, their `finding`, and how their signal is `unlike` the others'.

    `centred` is the balanced accuracy at the person's own midpoint between the classes, which their labels reveal.
    `unlike` is empty text where nothing was found, and None where the run did not check.
    """
    rows = []
    for person, windows in predictions.groupby("subject"):
        scores = results["subjects"][person]
        has_classes = scores["auc"] is not None
        centred = _centred_score(windows, results["classes"]) if has_classes else np.nan
        signal = results.get("signals", {}).get(person)
        rows.append(
            {
                "subject": person,
                "balanced_accuracy": scores["balanced_accuracy"],
                "auc": scores["auc"] if has_classes else np.nan,
                "centred": centred,
                "finding": _finding(scores, centred, windows) if has_classes else ONE_CLASS,
                "mostly_called": _mostly_called(windows),
                "amplitude": signal and signal["amplitude"],
                "unlike": signal and "; ".join(f"{name}: {reason}" for name, reason in signal["unlike"].items()),
            }
        )
    return pd.DataFrame(rows)


def _mostly_called(windows: pd.DataFrame) -> str:
    """Name the class that is predicted most, if each true class weighs the same."""
    shares = windows.groupby("label")["predicted"].value_counts(normalize=True)
    return str(shares.groupby("predicted").sum().idxmax())


def _finding(scores: dict[str, Any], centred: float, windows: pd.DataFrame) -> str:
    lead = scores["auc"] - 0.5
    if abs(lead) < max(LEAST_AUC_LEAD, 2 * _auc_noise(windows)):
        return NOT_TOLD_APART
    if lead < 0:
        return REVERSED
    return SHIFTED if centred - scores["balanced_accuracy"] >= LEAST_SHIFT else TOLD_APART


def _auc_noise(windows: pd.DataFrame) -> float:
    """Give the standard deviation of the AUC of guessing (Mann and Whitney 1947), on windows that do not overlap."""
    length = (windows["stop"] - windows["start"]).iloc[0]
    distinct = windows.assign(slot=windows["start"] // length).drop_duplicates(["recording", "label", "slot"])
    n_rarest = distinct["label"].value_counts().min()
    n_others = len(distinct) - n_rarest
    return float(np.sqrt((len(distinct) + 1) / (12 * n_rarest * n_others)))


def _centred_score(windows: pd.DataFrame, classes: list[str]) -> float:
    """Score a person's windows after the midpoint of their classes has been subtracted from the logits."""
    own_classes = [name for name in classes if name in set(windows["label"])]
    logits = np.log(windows[probability_columns(own_classes)].clip(lower=_LEAST_PROBABILITY))
    logits = logits.sub(logits.mean(axis=1), axis=0)
    midpoint = logits.groupby(windows["label"]).median().mean()
    predicted = np.array(own_classes, object)[(logits - midpoint).to_numpy().argmax(axis=1)]
    return float((windows["label"] == predicted).groupby(windows["label"]).mean().mean())
