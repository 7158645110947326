"""People are dealt into folds, so every score is on people whom the model never saw."""

from mindstate.splits.base import Protocol


class SubjectKFold(Protocol):
    unit, tested_on = "subject", "unseen people"


PART = SubjectKFold
