"""The leakage audit. It trusts no protocol, and checks each fold afresh before it trains.

A fold gives windows up to four roles: training, validation, test and calibration. Two things are checked for every
pair of roles. First, they share no group that the protocol promised to keep apart: if the test is said to be on
unseen people, no test person may appear in training or validation. Second, they share no sample. Two different
windows can still overlap, or be read with context that reaches into the other, so the audit compares their
footprints (see `mindstate.splits.footprints`).

The audit finds overlaps by sorting the footprints, and the protocols purge them by searching. Because the methods
differ, a mistake in the search does not hide itself.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError
from mindstate.splits.base import Fold
from mindstate.splits.footprints import merge_footprints
from mindstate.splits.groups import group_numbers


class LeakageError(MindstateError):
    """Two roles of a fold share signal, or a group that the protocol keeps apart."""


def audit(table: pd.DataFrame, fold: Fold, context: int) -> None:
    """Raise `LeakageError` if two roles of a fold share a group, or a sample of their windows or of their context."""
    rows_by_role = {"train": fold.train, "val": fold.val, "test": fold.test}
    if len(fold.calibration):
        rows_by_role["set aside"] = fold.calibration
    spans_by_role = {role: merge_footprints(table.iloc[rows], context) for role, rows in rows_by_role.items()}
    # The later role of a pair says what the two must not share. Calibration windows come from the very people who
    # are scored, so they need only be other windows.
    unit_by_role = {"val": fold.val_unit, "test": fold.unit, "set aside": "window"}

    for role, later_role in combinations(rows_by_role, 2):
        unit = unit_by_role[later_role]
        shared_rows = _rows_in_shared_groups(table, rows_by_role[role], rows_by_role[later_role], unit)
        if shared_rows.size:
            recording = table["recording"].iloc[shared_rows[0]]
            raise _leak(f"{role} and {later_role} share a {unit}, in {recording}")

        overlaps = _overlapping_spans(spans_by_role[role], spans_by_role[later_role])
        if len(overlaps):
            recording, sample = overlaps.iloc[0][["recording", "start"]]
            raise _leak(f"{role} and {later_role} both read sample {sample} of {recording}, wavelet context included")


def _rows_in_shared_groups(table: pd.DataFrame, rows: np.ndarray, other_rows: np.ndarray, unit: str) -> np.ndarray:
    groups = group_numbers(table, unit)
    is_shared = np.isin(groups[rows], groups[other_rows])
    return rows[is_shared]


def _overlapping_spans(spans: pd.DataFrame, other_spans: pd.DataFrame) -> pd.DataFrame:
    """Find the merged footprints that begin inside one of the other role."""
    # Within a role the spans are disjoint, so any overlap of neighbours lies between the two roles.
    both = pd.concat([spans, other_spans]).sort_values(["recording", "start"])
    same_recording = both["recording"] == both["recording"].shift()
    begins_inside_previous = both["start"] < both["stop"].shift()
    return both[same_recording & begins_inside_previous]


def _leak(cause: str) -> LeakageError:
    return LeakageError(
        f"The leakage audit failed: {cause}.\nUse a protocol that keeps them apart, such as split=loso."
    )
