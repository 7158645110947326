"""Scores of a predictions table.

scikit-learn computes them. It is slow to import, so it is imported inside the functions: commands that only read the
scores of a finished run do not wait for it.
"""

from typing import Any

import numpy as np
import pandas as pd

NAMES = ["accuracy", "balanced_accuracy", "precision", "recall", "specificity", "f1", "g_measure", "auc"]


def confusion(predictions: pd.DataFrame, classes: list[str]) -> np.ndarray:
    """Count the windows of a table that is not empty, with the true class in rows and the predicted one in columns."""
    from sklearn.metrics import confusion_matrix

    y_true = _class_numbers(predictions["label"], classes)
    y_pred = _class_numbers(predictions["predicted"], classes)
    return confusion_matrix(y_true, y_pred, labels=np.arange(len(classes)))


def score(predictions: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """Compute each metric of `NAMES`, the `confusion_matrix` and `n_windows`, for a table that is not empty.

    A score that the windows leave undefined, such as the AUC of a single class, is None.
    """
    from sklearn.metrics import accuracy_score

    y_true = _class_numbers(predictions["label"], classes)
    y_pred = _class_numbers(predictions["predicted"], classes)
    by_class = _scores_by_class(y_true, y_pred, len(classes))
    by_class["auc"] = np.array([_auc(y_true == k, predictions[f"p_{name}"]) for k, name in enumerate(classes)])

    # balanced_accuracy_score gives this same mean, but warns if a class is predicted that the person lacks.
    values = {"accuracy": accuracy_score(y_true, y_pred), "balanced_accuracy": np.nanmean(by_class["recall"])}
    # The other metrics score one class against the rest. Of two classes, the second is that positive class.
    # With more, the scores of the classes that occur are averaged.
    positive_classes = [1] if len(classes) == 2 else np.unique(y_true)
    for name, class_scores in by_class.items():
        values[name] = class_scores[positive_classes].mean()

    scores: dict[str, Any] = {name: None if np.isnan(value) else float(value) for name, value in values.items()}
    scores["confusion_matrix"] = confusion(predictions, classes).tolist()
    scores["n_windows"] = len(predictions)
    return scores


def _class_numbers(names: pd.Series, classes: list[str]) -> np.ndarray:
    return pd.Index(classes).get_indexer(names)


def _scores_by_class(y_true: np.ndarray, y_pred: np.ndarray, n_classes: int) -> dict[str, np.ndarray]:
    """Score each class against the rest, with NaN where a score is undefined."""
    from sklearn.metrics import multilabel_confusion_matrix, precision_recall_fscore_support

    labels = np.arange(n_classes)
    precision, recall, f1, _ = precision_recall_fscore_support(y_true, y_pred, labels=labels, zero_division=np.nan)

    # scikit-learn has no function for specificity, but gives its counts.
    counts = multilabel_confusion_matrix(y_true, y_pred, labels=labels)
    true_negatives = counts[:, 0, 0]
    false_positives = counts[:, 0, 1]
    with np.errstate(invalid="ignore"):
        specificity = true_negatives / (true_negatives + false_positives)

    return {
        "precision": np.nan_to_num(precision),  # a class that is never predicted scores 0
        "recall": recall,
        "specificity": specificity,
        "f1": f1,
        "g_measure": np.sqrt(recall * specificity),
    }


def _auc(is_positive: np.ndarray, probability: pd.Series) -> float:
    """Compute the area under one class's ROC curve, or NaN where it is undefined."""
    from sklearn.metrics import roc_auc_score

    if is_positive.all() or not is_positive.any() or probability.isna().any():
        return np.nan
    return roc_auc_score(is_positive, probability.to_numpy())


def by_subject(predictions: pd.DataFrame, classes: list[str]) -> dict[str, dict[str, Any]]:
    """Give what `score` gives for each person's windows, by the person's name."""
    return {str(subject): score(windows, classes) for subject, windows in predictions.groupby("subject")}


def subject_mean(subjects: dict[str, dict[str, Any]]) -> dict[str, float | None]:
    """Average each metric of `by_subject` over the people for whom it is defined. It is None if there are none."""
    means = {}
    for name in NAMES:
        defined = [scores[name] for scores in subjects.values() if scores[name] is not None]
        means[name] = float(np.mean(defined)) if defined else None
    return means


def chance(predictions: pd.DataFrame) -> dict[str, float]:
    """Give the `accuracy` of always naming the largest class, and the `balanced_accuracy` and `auc` of guessing."""
    class_shares = predictions["label"].value_counts(normalize=True)
    return {"accuracy": float(class_shares.max()), "balanced_accuracy": 1 / len(class_shares), "auc": 0.5}
