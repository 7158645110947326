"""Each session in turn is tested, after training on the others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mindstate.splits.base import Protocol, UnfitError


class CrossSession(Protocol):
    unit, tested_on = "session", "unseen sessions"

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        if table.groupby("subject")["session"].nunique().max() < 2:
            raise UnfitError("nobody has two sessions")
        return ((table["session"] == name).to_numpy() for name in sorted(table["session"].unique()))


PART = CrossSession
