"""How far probabilities can be trusted, and how windows add up to a recording."""

import numpy as np
import pandas as pd

_BINS = 10


def reliability(predictions: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """For each tenth of the probability scale: mean confidence, accuracy, and share of the windows.

    Classes weigh the same, as they do in training and calibration.
    """
    confidence = predictions[[f"p_{name}" for name in classes]].max(axis=1)
    weight = 1 / predictions.groupby("label")["label"].transform("size") / predictions["label"].nunique()
    right = predictions["label"] == predictions["predicted"]
    parts = pd.DataFrame({"confidence": confidence * weight, "accuracy": right * weight, "share": weight})
    sums = parts.groupby(np.minimum(confidence * _BINS, _BINS - 1).astype(int)).sum()
    return sums.assign(confidence=sums["confidence"] / sums["share"], accuracy=sums["accuracy"] / sums["share"])


def calibration_error(bins: pd.DataFrame) -> float:
    return float(((bins["confidence"] - bins["accuracy"]).abs() * bins["share"]).sum())


def by_recording(predictions: pd.DataFrame, classes: list[str]) -> dict[str, float]:
    """Accuracy when each recording's windows of one class are averaged into one answer."""
    means = predictions.groupby(["recording", "label"])[[f"p_{name}" for name in classes]].mean()
    right = np.array(classes, object)[means.to_numpy().argmax(axis=1)] == means.index.get_level_values("label")
    return {"accuracy": float(right.mean()), "n": len(right)}
