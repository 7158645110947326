"""Folds, the audit and the statistics on pooled studies, against a model that only recognises the study."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import balanced_accuracy_score

from mindstate.config import Adapt, Split
from mindstate.errors import MindstateError, MindstateWarning
from mindstate.results import statistics, summary
from mindstate.results.permutation import against_chance
from mindstate.results.predictions import prediction_table
from mindstate.splits import CrossStudy, LeaveOneSubjectOut, RecordingKFold, SubjectKFold
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.audit._leakage import audit
from mindstate.splits.base import Fold
from mindstate.splits.groups import permuted_labels
from mindstate.study._blocks import with_blocks
from mindstate.study._units import score_of_study_alone

BOTH = ["ab"]


def pooled(**studies):
    """Each study lists its people. A person is a text with a letter for each window, and has a recording a class."""
    rows = []
    for study, people in studies.items():
        for number, labels in enumerate(people):
            for place, label in enumerate(labels):
                start = 10 * labels[:place].count(label)
                rows.append((study, f"{study}/{number}", f"{study}/{number}{label}", label, start))
    table = pd.DataFrame(rows, columns=["study", "subject", "recording", "label", "start"])
    low = 1000 * pd.factorize(table["recording"])[0]
    table = table.assign(stop=table["start"] + 10, first=low + table["start"], low=low, high=low + 1000)
    return with_blocks(table.assign(session="", task="", trial=""), 10.0)


def groups(n_a, n_b):
    return ["a"] * n_a + ["b"] * n_b


def folds_of(table, protocol=SubjectKFold, seed=0, **settings):
    return protocol(Split(**settings), seed).folds(table, 0, 10.0)


def recognised(table, answers):
    """Predict one class throughout each study."""
    classes = sorted(table["label"].unique())
    probabilities = np.eye(len(classes))[[classes.index(answers[study]) for study in table["study"]]]
    return prediction_table(table, probabilities, classes, 10.0, -1)


def people_by_study(table, rows):
    return table.iloc[rows].groupby("study")["subject"].nunique().to_dict()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("settings", [{"n_folds": 5}, {"test_fraction": 0.2, "n_repeats": 2}])
def test_test_and_validation_keep_the_studies_in_proportion(settings, seed):
    table = pooled(x=BOTH * 25, y=BOTH * 5)
    for fold in folds_of(table, seed=seed, **settings):
        assert people_by_study(table, fold.test) == {"x": 5, "y": 1}
        assert people_by_study(table, fold.val) == {"x": 4, "y": 1}


def test_studies_of_one_person_still_validate_on_people():
    folds = folds_of(pooled(w=BOTH, x=BOTH, y=BOTH, z=BOTH), LeaveOneSubjectOut)
    assert {fold.val_unit for fold in folds} == {"subject"}


@pytest.mark.parametrize("names", ["xy", "xyz"])
def test_cross_study_tests_each_study_and_validates_on_people_of_the_others(names):
    table = pooled(**dict.fromkeys(names, BOTH * 5))
    for name, fold in zip(names, folds_of(table, CrossStudy), strict=True):
        audit(table, fold, 0)
        assert (fold.unit, fold.val_unit) == ("subject", "subject")
        assert people_by_study(table, fold.test) == {name: 5}
        assert people_by_study(table, fold.val) == dict.fromkeys(set(names) - {name}, 1)
        assert people_by_study(table, fold.train) == dict.fromkeys(set(names) - {name}, 4)


def test_cross_study_says_what_it_cannot_do():
    table = pooled(x=BOTH * 3, y=BOTH * 3)
    with pytest.raises(MindstateError, match=r"two or more studies.*data\.studies"):
        folds_of(table.drop(columns="study"), CrossStudy)
    with pytest.raises(MindstateError, match=r"only one study has the class c \(in y\).*data\.classes"):
        folds_of(pooled(x=BOTH * 3, y=["abc"] * 3), CrossStudy)
    with pytest.raises(MindstateError, match="per_subject=true leaves no other study"):
        folds_of(table, CrossStudy, per_subject=True)
    with pytest.warns(MindstateWarning, match=r"Without effect.*split\.n_repeats"):
        assert len(folds_of(table, CrossStudy, n_repeats=2)) == 2


@pytest.mark.parametrize("protocol", [SubjectKFold, LeaveOneSubjectOut, CrossStudy])
@pytest.mark.parametrize(
    ("studies", "is_marked"),
    [
        ({"x": ["aaab"] * 9, "y": ["aabb"] * 3}, False),
        ({"x": ["aaab"] * 4, "y": ["abbb"] * 4}, False),
        ({"x": ["aaaaaaaaab"] * 4, "y": ["abbbbbbbbb"] * 4}, True),
        ({"x": groups(6, 3), "y": groups(8, 4)}, False),
        ({"x": groups(10, 10), "y": groups(10, 9)}, False),
        ({"x": groups(6, 4), "y": groups(4, 6)}, True),
        ({"x": ["aaa"] * 3 + ["b"] * 9, "y": ["a"] * 9 + ["bbb"] * 3}, True),  # the windows alone are balanced
        ({"x": BOTH * 4, "y": BOTH * 4, "z": ["a"] * 3}, True),
    ],
)
def test_the_mark_is_set_where_the_study_tells_the_class(studies, is_marked, protocol):
    table = pooled(**studies)
    confound = find_confound(table, folds_of(table, protocol), Adapt())
    assert ("recognising the study" in confound) if is_marked else confound is None


@pytest.mark.parametrize("seed", range(8))
def test_no_answer_by_study_beats_the_ceiling_or_earns_a_claim(seed):
    rng = np.random.default_rng(seed)
    kinds = ["a", "b", "ab", "aaab", "abb"][2 * (seed % 2) :]
    table = pooled(**{name: [*rng.choice(kinds, 12, p=rng.dirichlet([1] * len(kinds))), "ab"] for name in "xy"})
    tables = [recognised(table, dict(zip("xy", answers, strict=True))) for answers in product("ab", repeat=2)]
    estimates = [statistics.summarise(predictions) for predictions in tables]
    best = max(estimate["balanced_accuracy"] for estimate in estimates)
    assert score_of_study_alone(table, "subject") == pytest.approx(best)
    assert min(estimate["p_value"] for estimate in estimates) == 1
    best_pooled = max(balanced_accuracy_score(table["label"], predictions["predicted"]) for predictions in tables)
    assert score_of_study_alone(table) == pytest.approx(best_pooled)
    everyone = Fold(np.empty(0, int), np.empty(0, int), np.arange(len(table)), "subject", "subject")
    assert best < 0.52 or find_confound(table, [everyone], Adapt())


def test_people_exchange_labels_only_within_their_study():
    table = pooled(x=groups(9, 3), y=groups(3, 9), z=["aab"] * 4)
    predictions = recognised(table, {"x": "a", "y": "b", "z": "a"})
    assert against_chance(predictions, "subject") == 1
    assert against_chance(predictions.drop(columns="study"), "subject") < 0.05

    permuted = table.assign(label=permuted_labels(table, 0))
    recordings = [each.drop_duplicates("recording").value_counts(["study", "label"]) for each in (table, permuted)]
    assert recordings[0].to_dict() == recordings[1].to_dict()
    assert (permuted["label"] != table["label"]).groupby(table["study"]).any().all()


def test_confounds_of_two_studies_do_not_cancel():
    table = pooled(x=["aaab"] * 4, y=["abbb"] * 4)
    assert "In the study x, a model could predict" in find_confound(table, folds_of(table), Adapt(name="recenter"))

    table = pooled(x=BOTH * 4, y=BOTH * 4)
    table["reference"] = np.where((table["study"] == "x") == (table["label"] == "a"), "Cz", "M1")
    assert "recognising the reference" in find_confound(table, folds_of(table), Adapt())
    table["reference"] = np.where(table["study"] == "x", "Cz", "")
    assert find_confound(table, folds_of(table), Adapt()) is None


def test_a_large_sound_study_does_not_hide_a_small_confounded_one():
    table = pooled(x=BOTH * 120, y=["aa", "bb"] * 2)
    in_y = table["study"] == "y"
    table.loc[in_y, "recording"] += table.loc[in_y, "start"].astype(str)
    assert "In the study y" in find_confound(table, folds_of(table, RecordingKFold), Adapt())


def test_inflated_pooled_figures_are_remarked_on():
    for people, n_cautions in [(["aaab"] * 5, 1), (["aabb"] * 5, 0)]:
        table = pooled(x=people, y=["aabb"] * 5)
        results = summary.scores(recognised(table, {"x": "a", "y": "b"}), ["a", "b"]) | {"confounded": False}
        assert results["statistics"]["balanced_accuracy"] == 0.5
        assert {study["statistics"]["balanced_accuracy"] for study in results["studies"].values()} == {0.5}
        cautions = summary.caveats(results)
        assert len(cautions) == n_cautions
        assert all(f"{results['metrics']['balanced_accuracy']:.3f}" in caution for caution in cautions)
