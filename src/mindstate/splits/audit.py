"""The leakage audit. It trusts no protocol, and checks each fold afresh before it trains."""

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
    roles = {"train": fold.train, "val": fold.val, "test": fold.test}
    roles |= {"set aside": fold.calibration} if len(fold.calibration) else {}
    spans = {role: merge_footprints(table.iloc[rows], context) for role, rows in roles.items()}
    for a, b in combinations(roles, 2):
        unit = {"val": fold.val_unit, "test": fold.unit}.get(b, "window")
        groups = group_numbers(table, unit)
        shared = roles[a][np.isin(groups[roles[a]], groups[roles[b]])]
        if shared.size:
            raise _leak(f"{a} and {b} share a {unit}, in {table['recording'].iloc[shared[0]]}")
        # Within a role the spans are disjoint, so any overlap of neighbours lies between the two roles.
        both = pd.concat([spans[a], spans[b]]).sort_values(["recording", "start"])
        clash = both[(both["recording"] == both["recording"].shift()) & (both["start"] < both["stop"].shift())]
        if len(clash):
            recording, sample = clash.iloc[0][["recording", "start"]]
            raise _leak(f"{a} and {b} both read sample {sample} of {recording}, wavelet context included")


def _leak(cause: str) -> LeakageError:
    return LeakageError(
        f"The leakage audit failed: {cause}.\nUse a protocol that keeps them apart, such as split=loso."
    )
