"""Group the window table's rows into people, recordings, trials or blocks, and deal those out."""

from collections import defaultdict

import numpy as np
import pandas as pd

# From coarse to fine. A block is any contiguous run of a recording's windows.
UNITS = ["subject", "session", "recording", "trial", "block"]
_KEYS = {"subject": ["subject"], "session": ["session"], "recording": ["recording"], "trial": ["recording", "trial"]}


def group_numbers(table: pd.DataFrame, unit: str) -> np.ndarray:
    """Number the rows' groups in order of appearance. Below a trial, each window is its own group."""
    if unit not in _KEYS:
        return np.arange(len(table))
    return table.groupby(_KEYS[unit], sort=False).ngroup().to_numpy(copy=True)


def strata(table: pd.DataFrame, unit: str, by: list[str]) -> tuple[np.ndarray, list[np.ndarray]]:
    """Each row's group, and the groups sorted into sets that hold the same values of the columns `by`."""
    groups = group_numbers(table, unit)
    values = table.groupby(["recording", "label"] if unit == "block" else by).ngroup().to_numpy()
    if unit not in _KEYS:
        return groups, [np.flatnonzero(values == value) for value in range(values.max() + 1)]
    held, alike = defaultdict(list), defaultdict(list)
    for group, value in np.unique(np.column_stack([groups, values]), axis=0).tolist():
        held[group].append(value)
    for group, kind in held.items():
        alike[tuple(kind)].append(group)
    return groups, [np.array(alike[kind]) for kind in sorted(alike)]


def assign_folds(table: pd.DataFrame, unit: str, n_parts: int, rng: np.random.Generator | None) -> np.ndarray:
    """Each row's part, with the classes spread evenly. Without `rng`, parts are contiguous in time."""
    groups, sets = strata(table, unit, ["label"])
    parts, dealt = np.empty(groups.max() + 1, int), 0
    if rng is None:
        n_parts = min(n_parts, max(2, *(len(members) for members in sets)))
    for members in sets:
        ranks = np.arange(len(members))
        if rng is None:
            parts[members] = ranks * n_parts // len(members)
        else:
            parts[rng.permutation(members)] = (dealt + ranks) % n_parts
            dealt += len(members)
    return parts[groups]


def hold_out(
    table: pd.DataFrame, unit: str, fraction: float, rng: np.random.Generator | None, turn: int = 0
) -> np.ndarray:
    """Mask of about `fraction` of each condition's groups: the last ones, or with `rng` random ones.

    Each further `turn` takes the next such share.
    """
    groups, sets = strata(table, unit, ["label", "task"] if unit == "trial" else ["label"])
    chosen = np.zeros(groups.max() + 1, bool)
    for members in sets:
        order = members[::-1] if rng is None else rng.permutation(members)
        count = min(max(1, round(fraction * len(members))), len(members) - 1)
        chosen[np.roll(order, -round(turn * max(1, fraction * len(members))))[:count]] = True
    return chosen[groups]


def permuted_labels(table: pd.DataFrame, seed: int) -> np.ndarray:
    """Labels shuffled among each person's recordings, or their trials or spans where a recording holds several.

    If everyone has one class only, they are shuffled among people.
    """
    rng = np.random.default_rng([seed, 1])
    between = table.groupby("subject")["label"].nunique().max() == 1
    mixed = table.groupby("recording")["label"].nunique().max() > 1
    keys = ["subject"] if between else ["recording", "trial", "label"] if mixed else ["recording"]
    units = table.groupby(keys, sort=False).ngroup().to_numpy()
    first = table.iloc[np.unique(units, return_index=True)[1]]
    labels = first["label"].to_numpy().copy()
    for own in [np.arange(len(first))] if between else first.groupby("subject").indices.values():
        labels[own] = rng.permutation(labels[own])
    return labels[units]


# Names of release 0.1.
codes = group_numbers
deal = assign_folds
