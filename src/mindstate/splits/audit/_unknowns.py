"""Say what could not be checked of a design, and what would lift the doubt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mindstate.errors import listing
from mindstate.splits.base import Fold
from mindstate.study._blocks import FEWEST_UNITS


def undated_files(table: pd.DataFrame, folds: Sequence[Fold]) -> list[str]:
    """Caution where a person has several recordings of one class, and nothing says whether they adjoin."""
    is_joined = (table.groupby("block")["visit"].transform("nunique") > 1).to_numpy()
    if not is_joined.any():
        return []
    blocks = table["block"].to_numpy()
    is_split = any(
        np.isin(blocks[fold.test], blocks[np.union1d(fold.train, fold.val)])[is_joined[fold.test]].any()
        for fold in folds
    )
    if is_split:
        consequence = "If they do, the design is confounded, and pure noise would score high too."
    elif table["subject"].nunique() < FEWEST_UNITS:
        consequence = "The statistics therefore count them as one block."
    else:
        return []
    return [
        f"{listing(table['subject'][is_joined].unique())}: several recordings of one class have no dates, so it could "
        f"not be checked whether they directly follow each other, like the pieces of one recording. {consequence} "
        "To allow this check, fill in the manifest's column order or session, or pass sessions= in Python."
    ]


def shuffled_epochs(table: pd.DataFrame, tests_known_people: bool) -> list[str]:
    """Caution where classes alternate in an array that does not say which recording each epoch is from."""
    alternates = table.groupby(["subject", "session", "label"])["block"].nunique().max() > 1
    if not alternates or (table["subject"].nunique() >= FEWEST_UNITS and not tests_known_people):
        return []
    consequence = "The statistics therefore count each person's epochs of a class as one block."
    if tests_known_people:
        consequence = "If the epochs were shuffled, the design is confounded, and pure noise would score high too."
    return [
        "The classes alternate in the array X, but it could not be checked whether they did so in the recording. "
        f"{consequence} To allow this check, keep the epochs in their recorded order, and pass recordings= or onsets= "
        "to from_arrays."
    ]
