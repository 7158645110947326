"""The rule for the mark `confounded`, against a model that only recognises recordings, sessions and people."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from mindstate.config import Adapt
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.base import Fold

GROUPS = (["recording"], ["subject", "session"], ["subject"])
NONE = np.empty(0, int)
WINDOWS = 12  # of each recording


def design(n_subjects, n_sessions, n_classes, class_follows):
    """Each session has a recording for each class. The class changes with the window, recording, session or person."""
    rows = []
    for subject, session, take, window in np.ndindex(n_subjects, n_sessions, n_classes, WINDOWS):
        label = {"window": window, "recording": take, "session": session, "subject": subject}[class_follows] % n_classes
        rows.append((f"s{subject}", str(session), f"r{subject}-{session}-{take}", window // n_classes, f"c{label}"))
    return pd.DataFrame(rows, columns=["subject", "session", "recording", "block", "label"]).assign(trial="")


def random_folds(table, held_out, rng):
    columns = {"subject": ["subject"], "session": ["subject", "session"], "recording": ["recording"]}
    groups = table.groupby(columns.get(held_out, ["recording", "block"])).ngroup().to_numpy()
    fold_of_group = rng.permutation(groups.max() + 1) % 3
    masks = [fold_of_group[groups] == number for number in range(3)]
    return [Fold(np.flatnonzero(~mask), NONE, np.flatnonzero(mask), held_out, held_out) for mask in masks]


def recogniser_score(table, folds, columns):
    """Answer with the classes that the window's group had in training, and guess for an unknown group."""
    chance = 1 / table["label"].nunique()
    groups = table.groupby(columns).ngroup()
    is_pure = table["label"].groupby(groups).nunique().eq(1).to_dict()
    credit = []
    for fold in folds:
        seen = table["label"].iloc[fold.train].groupby(groups).agg(set).to_dict()
        for group, label in zip(groups.iloc[fold.test], table["label"].iloc[fold.test], strict=True):
            credit.append(float(label in seen[group]) if group in seen and is_pure[group] else chance)
    return np.mean(credit) - chance


@pytest.mark.parametrize("seed", range(4))
def test_the_mark_is_set_exactly_where_recognising_a_group_beats_chance(seed):
    rng = np.random.default_rng(seed)
    n_marked = 0
    kinds = product(["window", "recording", "session", "subject"], ["subject", "session", "recording", "block"])
    for class_follows, held_out in kinds:
        n_classes = int(rng.integers(2, 4))
        table = design(n_classes * int(rng.integers(1, 3)) + n_classes, n_classes, n_classes, class_follows)
        table = table.sample(frac=1, random_state=seed, ignore_index=True)
        folds = random_folds(table, held_out, rng)
        lead = max(recogniser_score(table, folds, columns) for columns in GROUPS)
        is_marked = find_confound(table, folds, Adapt()) is not None
        assert is_marked == (lead > 0.02), (class_follows, held_out, lead)
        n_marked += is_marked
    assert 0 < n_marked < 16


@pytest.mark.parametrize(("class_follows", "is_marked"), [("recording", True), ("window", False)])
@pytest.mark.parametrize("name", ["baseline", "finetune"])
def test_calibration_windows_count_as_a_side_of_the_split(name, class_follows, is_marked):
    table = design(3, 1, 2, class_follows)
    is_tested = table["subject"] == "s0"
    is_read = is_tested & (table["block"] == 0)
    rows = [np.flatnonzero(mask) for mask in (~is_tested, is_tested & ~is_read, is_read)]
    fold = Fold(rows[0], NONE, rows[1], "subject", "subject", calibration=rows[2])
    confound = find_confound(table, [fold], Adapt(name=name))
    assert (confound is not None) == is_marked
    assert not is_marked or f"adapt={name}" in confound


def test_a_few_windows_of_another_class_do_not_hide_a_confound():
    table = design(4, 1, 2, "recording")
    first_windows = table.groupby("recording").head(1).index
    table.loc[first_windows, "label"] = table.loc[first_windows, "label"].map({"c0": "c1", "c1": "c0"})
    assert "recognising the recording" in find_confound(
        table, random_folds(table, "block", np.random.default_rng(0)), Adapt()
    )


@pytest.mark.parametrize(
    ("n_trials", "held_out", "is_marked"), [(4, "block", True), (4, "trial", False), (60, "trial", True)]
)
def test_three_quarters_of_one_class_count_unless_a_random_order_explains_them(n_trials, held_out, is_marked):
    rows = []
    for subject, take, trial, block in np.ndindex(4, 2, n_trials, 3):
        label = (take + (trial % 4 == 0)) % 2
        rows.append(
            (f"s{subject}", "", f"r{subject}{take}", str(trial), block if held_out == "block" else trial, label)
        )
    table = pd.DataFrame(rows, columns=["subject", "session", "recording", "trial", "block", "label"])
    assert (
        find_confound(table, random_folds(table, held_out, np.random.default_rng(0)), Adapt()) is not None
    ) == is_marked


def test_a_rare_class_in_every_recording_is_no_confound():
    table = design(4, 1, 2, "window")
    table["label"] = np.where(np.arange(len(table)) % WINDOWS == 0, "target", "other")
    assert find_confound(table, random_folds(table, "block", np.random.default_rng(0)), Adapt()) is None


@pytest.mark.parametrize(
    ("class_follows", "held_out", "is_marked"),
    [("recording", "recording", True), ("recording", "session", False), ("window", "recording", False)],
)
def test_recentring_is_marked_where_a_tested_class_shapes_the_training_windows(class_follows, held_out, is_marked):
    table = design(6, 2, 2, class_follows)
    folds = random_folds(table, held_out, np.random.default_rng(0))
    assert find_confound(table, folds, Adapt()) is None
    assert (find_confound(table, folds, Adapt(name="recenter")) is not None) == is_marked


def test_recentring_of_unseen_people_is_marked_only_where_one_class_has_the_longer_recording():
    table = design(6, 1, 2, "recording")
    unequal = table[(table["label"] == "c0") | (table["block"] < 2)].reset_index(drop=True)
    for windows, is_marked in [(table, False), (unequal, True)]:
        folds = random_folds(windows, "subject", np.random.default_rng(0))
        assert (find_confound(windows, folds, Adapt(name="recenter")) is not None) == is_marked
