"""`split.n_train_subjects`."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import plan, train
from splits.test_protocols import folds_of, table_of

from mindstate.errors import MindstateError
from mindstate.splits.audit._leakage import audit
from mindstate.splits.base import Protocol


def learnt_from(table, fold):
    return set(table["subject"].iloc[np.concatenate([fold.train, fold.val])])


@pytest.mark.parametrize("name", ["subject_kfold", "loso"])
def test_each_fold_keeps_its_test_people_and_learns_from_nested_sets(name):
    table = table_of(n_subjects=10, n_sessions=1, length=1600)
    whole = folds_of(name, table)
    n_all = len(learnt_from(table, whole[0]))
    by_size = {size: folds_of(name, table, n_train_subjects=size) for size in (1, 2, 5, n_all)}
    for size, folds in by_size.items():
        for fold, full in zip(folds, whole, strict=True):
            np.testing.assert_array_equal(fold.test, full.test)
            assert len(learnt_from(table, fold)) == size
            audit(table, fold, 0)
    for fewer, more in pairwise(by_size.values()):
        assert all(learnt_from(table, a) < learnt_from(table, b) for a, b in zip(fewer, more, strict=True))
    assert all(np.array_equal(a.val, b.val) for a, b in zip(by_size[n_all], whole, strict=True))


def test_the_seed_decides_who_is_drawn():
    table = table_of(n_subjects=10, n_sessions=1, length=640)
    first, again, other = (
        [learnt_from(table, fold) for fold in folds_of("loso", table, seed=seed, n_train_subjects=3)]
        for seed in (0, 0, 1)
    )
    assert first == again != other


def test_groups_of_people_are_all_drawn_and_in_their_shares():
    table = table_of(n_subjects=20, n_sessions=1, length=640)
    table["label"] = np.where(table["subject"].str[1:].astype(int) < 5, "rare", "common")
    for size, n_rare in {2: 1, 8: 2}.items():
        for fold in folds_of("subject_kfold", table, n_train_subjects=size):
            people = table[table["subject"].isin(learnt_from(table, fold))].drop_duplicates("subject")
            assert (people["label"] == "rare").sum() == n_rare
    with pytest.raises(MindstateError, match="too few: a fold needs 2 people"):
        folds_of("subject_kfold", table, n_train_subjects=1)


@pytest.mark.parametrize(
    ("override", "reason"),
    [
        ("split=within_subject", "needs a test on unseen people"),
        ("split=recording_kfold", "needs a test on unseen people"),
        ("split=random_windows", "needs a test on unseen people"),
        ("split.n_folds=2", "too many: a fold has 3 people"),
    ],
)
def test_it_is_refused_where_it_cannot_work(study, override, reason):
    with pytest.raises(MindstateError, match=reason) as refusal:
        plan(study, "model=riemann", "split.n_train_subjects=4", override)
    assert len(str(refusal.value).splitlines()) == 2


def test_a_protocol_that_ignores_it_is_caught(study, monkeypatch):
    monkeypatch.setattr(Protocol, "_of_fewer_people", lambda self, table, rows, *_: rows)
    with pytest.raises(MindstateError, match="does not keep to"):
        plan(study, "model=riemann", "split.n_train_subjects=2")


def test_splits_csv_shows_so_many_people(study, tmp_path):
    run = train(tmp_path, study, "model=hjorth_knn", "window.seconds=1", "split.n_folds=2", "split.n_train_subjects=2")
    splits = run.table("splits.csv")
    assert splits[splits["role"] != "test"].groupby("fold")["subject"].nunique().tolist() == [2, 2]
    assert run.predictions["subject"].nunique() == 6
