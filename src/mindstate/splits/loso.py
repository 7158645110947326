"""Leave one subject out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mindstate.splits.base import Protocol


class LeaveOneSubjectOut(Protocol):
    unit, tested_on = "subject", "unseen people"

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        return ((table["subject"] == name).to_numpy() for name in sorted(table["subject"].unique()))


PART = LeaveOneSubjectOut
