"""How far probabilities can be trusted, and how windows add up to a recording."""

import numpy as np
import pandas as pd

from mindstate.results.predictions import probability_columns

_N_BINS = 10


def reliability(predictions: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Give the mean `confidence`, the `accuracy` and the `share` of windows in each tenth of the probability scale.

    Confidence is the likeliest class's probability. Classes weigh the same, as in training and temperature scaling.
    """
    # scikit-learn's calibration_curve takes two classes only, and no weights.
    confidence = predictions[probability_columns(classes)].max(axis=1)
    is_correct = predictions["label"] == predictions["predicted"]
    class_size = predictions.groupby("label")["label"].transform("size")
    weight = 1 / class_size / predictions["label"].nunique()

    weighted = pd.DataFrame(
        {"confidence": confidence * weight, "accuracy": weight.where(is_correct, 0.0), "share": weight}
    )
    bin_number = np.minimum(confidence * _N_BINS, _N_BINS - 1).astype(int)
    sums = weighted.groupby(bin_number).sum()
    return sums.assign(confidence=sums["confidence"] / sums["share"], accuracy=sums["accuracy"] / sums["share"])


def calibration_error(bins: pd.DataFrame) -> float:
    """Give the mean gap between confidence and accuracy in the bins of `reliability`, known as the ECE. 0 is best."""
    gaps = (bins["confidence"] - bins["accuracy"]).abs()
    return float((gaps * bins["share"]).sum())


def by_recording(predictions: pd.DataFrame, classes: list[str]) -> dict[str, float]:
    """Give the `accuracy` of `n` answers, each from the mean probabilities of one class's windows in one recording."""
    mean_probabilities = predictions.groupby(["recording", "label"])[probability_columns(classes)].mean()
    likeliest = mean_probabilities.to_numpy().argmax(axis=1)
    answers = np.array(classes, object)[likeliest]
    is_correct = answers == mean_probabilities.index.get_level_values("label")
    return {"accuracy": float(is_correct.mean()), "n": len(is_correct)}
