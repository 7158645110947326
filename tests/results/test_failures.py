import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

from mindstate.results import _failures, metrics
from mindstate.results.predictions import prediction_table


def person(name, class_logits, n_windows=200, seed=0, step=1.0):
    """Predict windows whose logits scatter around a row of `class_logits` for each class. None leaves a class out."""
    classes = list("abc"[: len(class_logits)])
    rng = np.random.default_rng(seed)
    tables = []
    for label, centre in zip(classes, class_logits, strict=True):
        if centre is not None:
            starts = np.arange(n_windows) * step
            windows = pd.DataFrame({"start": starts, "stop": starts + 1})
            windows = windows.assign(subject=name, session="", recording=f"{name}{label}", label=label)
            logits = centre + rng.normal(size=(n_windows, len(classes))) / np.sqrt(2)
            tables.append(prediction_table(windows, softmax(logits, axis=1), classes, 1.0, 0))
    return pd.concat(tables, ignore_index=True)


def findings(*people):
    predictions = pd.concat(people, ignore_index=True)
    classes = [column[2:] for column in predictions if column.startswith("p_")]
    results = {"classes": classes, "subjects": metrics.by_subject(predictions, classes)}
    return _failures.findings(predictions, results).set_index("subject")


@pytest.mark.parametrize(
    ("class_logits", "expected"),
    [
        ([[0, -1], [0, 1]], _failures.TOLD_APART),
        ([[0, 3], [0, 5]], _failures.SHIFTED),
        ([[0, 1], [0, -1]], _failures.REVERSED),
        ([[0, 5], [0, 3]], _failures.REVERSED),
        ([[0, 2], [0, 2]], _failures.NOT_TOLD_APART),
        ([None, [0, 2]], _failures.ONE_CLASS),
        (2 * np.eye(3), _failures.TOLD_APART),
        (2 * np.eye(3) + [5, 0, 0], _failures.SHIFTED),
        ([[0, 0, 4], None, [0, 0, 6]], _failures.SHIFTED),
        (2 * np.eye(3)[[1, 2, 0]], _failures.REVERSED),
        (np.zeros((3, 3)), _failures.NOT_TOLD_APART),
    ],
)
def test_each_kind_of_failure_is_named(class_logits, expected):
    assert findings(person("x", class_logits)).loc["x", "finding"] == expected


def test_the_score_at_the_own_midpoint_is_that_of_two_normal_classes():
    row = findings(person("x", [[0, 4], [0, 6]], n_windows=5000)).loc["x"]
    assert row["balanced_accuracy"] == pytest.approx(0.5, abs=0.01)
    assert row["centred"] == pytest.approx(stats.norm.cdf(1), abs=0.015)
    assert row["mostly_called"] == "b"


@pytest.mark.parametrize("step", [1.0, 0.25])
def test_a_few_windows_of_noise_are_seldom_called_anything(step):
    people = [person(f"p{seed}", [[0, 0], [0, 0]], n_windows=12, seed=seed, step=step) for seed in range(60)]
    assert (findings(*people)["finding"] != _failures.NOT_TOLD_APART).mean() <= 0.1
