"""The part of the audit that keeps copies of a signal on one side of a split."""

import pandas as pd

from mindstate.splits.audit._leakage import LeakageError
from mindstate.splits.base import Fold


def audit_copies(table: pd.DataFrame, fold: Fold, copies: list[tuple[str, str]]) -> None:
    """Raise `LeakageError` if a fold gives different roles to a pair of recordings that hold the same signal."""
    if not copies:
        return
    rows_by_role = {"training": fold.train, "validation": fold.val, "test": fold.test, "calibration": fold.calibration}
    recordings = {role: set(table["recording"].iloc[rows].unique()) for role, rows in rows_by_role.items()}
    for first, second in copies:
        first_roles = [role for role in recordings if first in recordings[role]]
        second_roles = [role for role in recordings if second in recordings[role]]
        clashes = [(a, b) for a in first_roles for b in second_roles if _must_differ(a, b)]
        if clashes:
            others = f" There are {len(copies)} such pairs in all." if len(copies) > 1 else ""
            raise LeakageError(
                f"The leakage audit failed: {first} and {second} hold the same signal, and a fold would use one for "
                f"{clashes[0][0]} and the other for {clashes[0][1]}.{others}\n"
                "Remove the copy. If they are parts of one recording, give them as one, under one person's name."
            )


def _must_differ(role: str, other_role: str) -> bool:
    roles = {role, other_role}
    return roles == {"calibration", "test"} if "calibration" in roles else len(roles) == 2
