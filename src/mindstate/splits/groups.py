"""Group the window table's rows into people, sessions, recordings, trials or blocks, and deal those out.

A unit is a kind of group, such as "subject". Groups are dealt out whole, and stratum by stratum, so that every side
of a split gets its share of each class. A stratum is a set of groups that hold the same classes: with one class a
recording, all recordings of rest are one stratum and all recordings of the task another. Pooled studies have strata
of their own, so every side also gets its share of each study.
"""

from collections import defaultdict

import numpy as np
import pandas as pd

from mindstate.study._baselines import has_class
from mindstate.study._units import _has_one_class_a_person

# From coarse to fine. A block is any contiguous run of a recording's windows.
UNITS = ["subject", "session", "recording", "trial", "block"]
_GROUP_COLUMNS = {
    "subject": ["subject"],
    "session": ["session"],
    "recording": ["recording"],
    "trial": ["recording", "trial"],
}
_PERMUTATION_STREAM = 1  # part of a seed, which marks the random numbers that permute labels


def group_numbers(table: pd.DataFrame, unit: str) -> np.ndarray:
    """Give each row its group's number, in order of appearance. For "block" and "window", each row is a group."""
    if unit not in _GROUP_COLUMNS:
        return np.arange(len(table))
    return table.groupby(_GROUP_COLUMNS[unit], sort=False).ngroup().to_numpy(copy=True)


def strata(table: pd.DataFrame, unit: str, by: list[str]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Give each row's group, and the groups of each stratum, whose members hold the same values of the columns `by`.

    For blocks, `by` is not read: a stratum is always one class in one recording.
    """
    groups = group_numbers(table, unit)
    studies = ["study"] if "study" in table else []
    condition_columns = ["recording", "label"] if unit == "block" else [*studies, *by]
    conditions = table.groupby(condition_columns).ngroup().to_numpy()
    if unit not in _GROUP_COLUMNS:  # each window is a group, with a single condition
        n_conditions = conditions.max() + 1
        return groups, [np.flatnonzero(conditions == condition) for condition in range(n_conditions)]

    distinct_pairs = np.unique(np.column_stack([groups, conditions]), axis=0)
    conditions_by_group = defaultdict(list)
    for group, condition in distinct_pairs.tolist():
        conditions_by_group[group].append(condition)

    groups_by_conditions = defaultdict(list)
    for group, group_conditions in conditions_by_group.items():
        groups_by_conditions[tuple(group_conditions)].append(group)
    return groups, [np.array(groups_by_conditions[key]) for key in sorted(groups_by_conditions)]


def assign_folds(table: pd.DataFrame, unit: str, n_parts: int, rng: np.random.Generator | None) -> np.ndarray:
    """Give the fold in which each row is tested. Whole groups are dealt into up to `n_parts` folds, class by class.

    Without `rng`, each fold is a run of consecutive groups of every stratum.
    """
    groups, all_strata = strata(table, unit, ["label"])
    fold_of_group = np.empty(groups.max() + 1, int)
    if rng is None:
        largest_stratum = max(len(members) for members in all_strata)
        n_folds = min(n_parts, max(2, largest_stratum))
        for members in all_strata:
            ranks = np.arange(len(members))
            fold_of_group[members] = ranks * n_folds // len(members)
    else:
        # As with cards, the deal goes on from one stratum to the next, so that the folds end up equally large.
        n_dealt = 0
        for members in all_strata:
            ranks = np.arange(len(members))
            fold_of_group[rng.permutation(members)] = (n_dealt + ranks) % n_parts
            n_dealt += len(members)
    return fold_of_group[groups]


def hold_out(
    table: pd.DataFrame, unit: str, fraction: float, rng: np.random.Generator | None, turn: int = 0
) -> np.ndarray:
    """Mark the rows of a share of every stratum's groups: at least one, but never all. Without `rng`, the last ones.

    Each `turn` takes the groups that follow those of the turn before, given an equally seeded `rng`.
    """
    condition_columns = ["label", "task"] if unit == "trial" else ["label"]
    groups, all_strata = strata(table, unit, condition_columns)
    is_held_out = np.zeros(groups.max() + 1, bool)
    for members in all_strata:
        queue = members[::-1] if rng is None else rng.permutation(members)
        groups_per_turn = max(1, fraction * len(members))
        n_held_out = min(round(groups_per_turn), len(members) - 1)
        n_skipped = round(turn * groups_per_turn)
        chosen = np.roll(queue, -n_skipped)[:n_held_out]
        is_held_out[chosen] = True
    if "study" in table and table["label"][is_held_out[groups]].nunique() < table["label"].nunique():
        return hold_out(table.drop(columns="study"), unit, fraction, rng, turn)  # no study alone can spare a group
    return is_held_out[groups]


def _recruitment_order(table: pd.DataFrame, rng: np.random.Generator) -> tuple[list[str], int]:
    """Order people at random, so that the first few, however many, hold each stratum in about its share.

    Those at the front hold every class between them. Also give their number.
    """
    _, all_strata = strata(table, "subject", ["label"])
    classes_of = {name: set(labels) for name, labels in table.groupby("subject", sort=False)["label"]}
    names = list(classes_of)
    places = np.empty(len(names))
    for members in all_strata:
        places[rng.permutation(members)] = (np.arange(len(members)) + rng.random()) / len(members)
    queue = [names[number] for number in np.argsort(places)]

    front = []
    missing = set(table["label"].unique())
    while missing:
        n_new_classes = [len(classes_of[name] & missing) for name in queue]
        front.append(queue.pop(int(np.argmax(n_new_classes))))
        missing -= classes_of[front[-1]]
    return front + queue, len(front)


def permuted_labels(table: pd.DataFrame, seed: int, blocks: np.ndarray | None = None) -> np.ndarray:
    """Give each row a new label, shuffled among whole groups, so that a sound pipeline scores at chance.

    The groups are one person's recordings, or their trials if recordings mix classes, or people if each has one class.
    Rows that share a number of 0 or more in `blocks` stay together too. A baseline that is no class keeps its label.
    No label leaves its study.
    """
    rng = np.random.default_rng([seed, _PERMUTATION_STREAM])
    labels = table["label"].to_numpy().copy()
    is_classed = has_class(table)
    studies = pd.factorize(table["study"])[0] if "study" in table else np.zeros(len(table), int)
    for study in np.unique(studies[is_classed]):
        rows = is_classed & (studies == study)
        labels[rows] = _permuted_in_study(table[rows], rng, None if blocks is None else blocks[rows])
    return labels


def _permuted_in_study(table: pd.DataFrame, rng: np.random.Generator, blocks: np.ndarray | None) -> np.ndarray:
    between_subjects = _has_one_class_a_person(table)
    mixed_recordings = table.groupby("recording")["label"].nunique().max() > 1
    if between_subjects:
        group_columns = ["subject"]
    elif mixed_recordings:
        group_columns = ["recording", "trial", "label"]
    else:
        group_columns = ["recording"]

    groups = table.groupby(group_columns, sort=False).ngroup().to_numpy()
    if blocks is not None and not between_subjects:
        groups = pd.factorize(np.where(blocks >= 0, -1 - blocks, groups))[0]
    _, first_rows = np.unique(groups, return_index=True)
    first_windows = table.iloc[first_rows]
    group_labels = first_windows["label"].to_numpy().copy()
    if between_subjects:
        group_labels = rng.permutation(group_labels)
    else:
        for subject_groups in first_windows.groupby("subject").indices.values():
            group_labels[subject_groups] = rng.permutation(group_labels[subject_groups])
    return group_labels[groups]
