"""One model a person, tested on whole trials, or else on contiguous blocks behind a purge gap."""

import pandas as pd

from mindstate.splits.base import Protocol


class WithinSubject(Protocol):
    unit, tested_on = "trial", "unseen stretches of each model's own person"
    personal = contiguous = True

    def unit_for(self, table: pd.DataFrame) -> str:
        trials = table[["label", "recording", "trial"]].drop_duplicates()
        return "trial" if (trials["trial"] != "").all() and trials["label"].value_counts().min() > 1 else "block"


PART = WithinSubject
