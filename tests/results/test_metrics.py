import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from mindstate.results.metrics import score


def table_of(labels, probabilities, classes):
    columns = {f"p_{name}": probabilities[:, i] for i, name in enumerate(classes)}
    return pd.DataFrame({"label": labels, "predicted": np.array(classes)[probabilities.argmax(1)], **columns})


@pytest.mark.parametrize("seed", range(6))
def test_scores_match_scikit_learn(seed):
    rng, classes = np.random.default_rng(seed), list("abcd")[: 2 + seed % 3]
    p = rng.multinomial(20, np.ones(len(classes)) / len(classes), 300) / 20  # with ties
    table = table_of(rng.choice(classes, 300, p=rng.dirichlet([8] * len(classes))), p, classes)
    found, y, guess = score(table, classes), table["label"], table["predicted"]
    how = {"pos_label": "b"} if len(classes) == 2 else {"average": "macro"}
    specificities = [reference.recall_score(y != name, guess != name) for name in classes]
    expected = {
        "accuracy": reference.accuracy_score(y, guess),
        "balanced_accuracy": reference.balanced_accuracy_score(y, guess),
        "precision": reference.precision_score(y, guess, **how),
        "recall": reference.recall_score(y, guess, **how),
        "f1": reference.f1_score(y, guess, **how),
        "specificity": specificities[1] if len(classes) == 2 else np.mean(specificities),
        "auc": reference.roc_auc_score(y, p[:, 1] if len(classes) == 2 else p, multi_class="ovr"),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["confusion_matrix"] == reference.confusion_matrix(y, guess).tolist()


def test_a_person_with_one_class_has_no_auc():
    found = score(table_of(["a", "a"], np.array([[0.9, 0.1], [0.2, 0.8]]), ["a", "b"]), ["a", "b"])
    assert (found["balanced_accuracy"], found["specificity"], found["recall"], found["auc"]) == (0.5, 0.5, None, None)
