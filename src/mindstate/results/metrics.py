"""Scores of a predictions table."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

NAMES = ["accuracy", "balanced_accuracy", "precision", "recall", "specificity", "f1", "g_measure", "auc"]


def confusion(predictions: pd.DataFrame, classes: list[str]) -> np.ndarray:
    """Counts, with the true class in rows and the predicted one in columns."""
    true, predicted = (pd.Index(classes).get_indexer(predictions[name]) for name in ("label", "predicted"))
    return np.bincount(true * len(classes) + predicted, minlength=len(classes) ** 2).reshape(-1, len(classes))


def score(predictions: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """With two classes the second is the positive one; with more, the classes that occur are averaged.

    A score that the windows leave undefined is None.
    """
    counts = confusion(predictions, classes)
    total, hits, true, called = counts.sum(), np.diag(counts), counts.sum(axis=1), counts.sum(axis=0)
    scored = [1] if len(classes) == 2 else np.flatnonzero(true)
    with np.errstate(invalid="ignore", divide="ignore"):
        recall, specificity = hits / true, 1 - (called - hits) / (total - true)
        by_class = {
            "precision": hits / np.maximum(called, 1),
            "recall": recall,
            "specificity": specificity,
            "f1": 2 * hits / (true + called),
            "g_measure": np.sqrt(recall * specificity),
            "auc": np.array([_auc(predictions, name) for name in classes]),
        }
    values = {"accuracy": hits.sum() / total, "balanced_accuracy": np.nanmean(recall)}
    values |= {name: each[scored].mean() for name, each in by_class.items()}
    plain = {name: None if np.isnan(value) else float(value) for name, value in values.items()}
    return plain | {"confusion_matrix": counts.tolist(), "n_windows": int(total)}


def _auc(predictions: pd.DataFrame, name: str) -> float:
    positive = (predictions["label"] == name).to_numpy()
    n = positive.sum()
    return (rankdata(predictions[f"p_{name}"])[positive].sum() - n * (n + 1) / 2) / (n * (len(positive) - n))


def by_subject(predictions: pd.DataFrame, classes: list[str]) -> dict[str, dict[str, Any]]:
    return {str(name): score(own, classes) for name, own in predictions.groupby("subject")}


def subject_mean(subjects: dict[str, dict[str, Any]]) -> dict[str, float | None]:
    values = {name: [own[name] for own in subjects.values() if own[name] is not None] for name in NAMES}
    return {name: float(np.mean(found)) if found else None for name, found in values.items()}


def chance(predictions: pd.DataFrame) -> dict[str, float]:
    """What a model scores that ignores the signal. For accuracy, that is always naming the largest class."""
    shares = predictions["label"].value_counts(normalize=True)
    return {"accuracy": float(shares.max()), "balanced_accuracy": 1 / len(shares), "auc": 0.5}
