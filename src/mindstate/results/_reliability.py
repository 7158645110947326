"""How far probabilities can be trusted, and how windows add up to a recording."""

import numpy as np
import pandas as pd

from mindstate.results.predictions import probability_columns

_N_BINS = 10


def reliability(predictions: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """Compare the stated probability with the accuracy, in each tenth of the probability scale.

    A window's confidence is the probability of its likeliest class. Classes weigh the same, as they do in training
    and calibration.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    classes : list of str
        The names of the classes.

    Returns
    -------
    DataFrame
        One row for each bin that holds windows, with their mean `confidence`, their `accuracy`, and their `share` of
        the whole weight.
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
    """Compute the expected calibration error, which is the mean gap between confidence and accuracy.

    Parameters
    ----------
    bins : DataFrame
        What `reliability` returns.

    Returns
    -------
    float
        From 0, where the probabilities are true to their word, to 1.
    """
    gaps = (bins["confidence"] - bins["accuracy"]).abs()
    return float((gaps * bins["share"]).sum())


def by_recording(predictions: pd.DataFrame, classes: list[str]) -> dict[str, float]:
    """Compute the accuracy when each recording's windows of one class are averaged into one answer.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a window.
    classes : list of str
        The names of the classes.

    Returns
    -------
    dict
        The `accuracy`, and the number `n` of answers. A recording gives one answer for each class that it holds.
    """
    mean_probabilities = predictions.groupby(["recording", "label"])[probability_columns(classes)].mean()
    likeliest = mean_probabilities.to_numpy().argmax(axis=1)
    answers = np.array(classes, object)[likeliest]
    is_correct = answers == mean_probabilities.index.get_level_values("label")
    return {"accuracy": float(is_correct.mean()), "n": len(is_correct)}
