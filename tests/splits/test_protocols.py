from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

from mindstate.config import Split
from mindstate.config._parts import registry
from mindstate.errors import MindstateError, collect_warnings
from mindstate.splits.audit._leakage import LeakageError, audit
from mindstate.splits.base import Fold
from mindstate.splits.groups import permuted_labels

SOUND = {
    "subject_kfold": ["subject"],
    "loso": ["subject"],
    "cross_session": ["session"],
    "recording_kfold": ["recording"],
    "within_subject": ["recording", "start"],
}


def table_of(n_subjects=6, n_sessions=2, n_trials=0, tasks=("",), hop=32, length=6400):
    rows = []
    for i, (subject, session, label, task) in enumerate(product(range(n_subjects), range(n_sessions), "ab", tasks)):
        for start in range(0, length - 63, hop):
            trial = str(start * n_trials // length) if n_trials else ""
            place = (start, start + 64, i * length + start, i * length, (i + 1) * length)
            rows.append((f"s{subject}", str(session), f"r{i}", task, trial, label, *place))
    names = ["subject", "session", "recording", "task", "trial", "label", "start", "stop", "first", "low", "high"]
    return pd.DataFrame(rows, columns=names)


def folds_of(name, table, context=0, seed=0, **settings):
    with collect_warnings():
        return registry.find("splits", name)(Split(name=name, **settings), seed).folds(table, context, 256)


def samples(table, rows, context):
    read = np.zeros(table["high"].max(), bool)
    for first, low, high in table.iloc[rows][["first", "low", "high"]].to_numpy():
        read[max(low, first - context) : min(high, first + 64 + context)] = True
    return read


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SOUND)
def test_sound_protocols_share_no_sample_and_test_each_window_once(name, seed):
    rng = np.random.default_rng(seed)
    table, context = table_of(rng.integers(3, 5), 2, [0, 4, 7][seed], hop=rng.integers(16, 65)), rng.integers(200)
    folds = folds_of(name, table, context, seed)
    assert sorted(np.concatenate([fold.test for fold in folds])) == list(range(len(table)))
    for fold in folds:
        audit(table, fold, context)
        for a, b in combinations([samples(table, rows, context) for rows in (fold.train, fold.val, fold.test)], 2):
            assert not (a & b).any()
        assert table.iloc[fold.test].merge(table.iloc[np.r_[fold.train, fold.val]], on=SOUND[name]).empty
        assert set(table["label"][fold.train]) == set(table["label"][fold.val]) == {"a", "b"}


def test_validation_holds_out_people_when_the_test_does():
    table = table_of()
    for fold in folds_of("subject_kfold", table):
        assert not set(table["subject"][fold.val]) & set(table["subject"][fold.train])


def test_blocks_are_contiguous_and_keep_the_purge_gap():
    table = table_of(1, 1)
    for fold in folds_of("within_subject", table, purge_seconds=2):
        assert table.iloc[fold.test].groupby("recording")["start"].diff().max() == 32
        assert not (samples(table, fold.test, 512) & samples(table, np.r_[fold.train, fold.val], 0)).any()


def test_seventy_thirty_by_trial_within_four_conditions_with_five_validation_folds():
    table = table_of(1, 1, 10, ("standard", "cmi"))
    folds = folds_of("within_subject", table, test_fraction=0.3, val_folds=5)
    assert len(folds) == 5
    assert all(np.array_equal(fold.test, folds[0].test) for fold in folds)
    assert table.iloc[folds[0].test].groupby(["label", "task"])["trial"].nunique().tolist() == [3] * 4
    validated = np.concatenate([fold.val for fold in folds])
    assert len(set(validated)) == len(validated)


def test_audit_rejects_a_planted_overlap_also_in_the_context_alone():
    table = table_of(1, 1)
    fold = Fold(np.arange(50), np.arange(150, 200), np.arange(51, 100), "block", "block")
    audit(table, fold, context=0)
    with pytest.raises(LeakageError, match="train and test both read"):
        audit(table, fold, context=1)
    with pytest.raises(LeakageError, match="train and test both read"):
        audit(table, replace(fold, test=np.arange(50, 100)), context=0)
    with pytest.raises(LeakageError, match="share a subject"):
        audit(table, replace(fold, unit="subject"), context=0)


def test_random_windows_is_leaky_and_would_fail_the_audit():
    table = table_of(2, 1)
    assert registry.find("splits", "random_windows").leaky
    with pytest.raises(LeakageError):
        audit(table, folds_of("random_windows", table)[0], 0)


@pytest.mark.parametrize(("name", "cause"), [("loso", "at least two subjects"), ("cross_session", "two sessions")])
def test_a_study_that_cannot_be_split_is_refused(name, cause):
    with pytest.raises(MindstateError, match=cause):
        folds_of(name, table_of(1, 1))


def test_labels_are_permuted_by_recording_within_each_person():
    table = table_of()
    shuffled = table.assign(label=permuted_labels(table, 0))
    assert (shuffled["label"] != table["label"]).any()
    assert shuffled.groupby("recording")["label"].nunique().max() == 1
    assert shuffled.groupby(["subject", "label"]).size().equals(table.groupby(["subject", "label"]).size())
