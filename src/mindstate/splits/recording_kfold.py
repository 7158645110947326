"""Whole recordings are dealt into folds. The model may know the person, but never the recording."""

from mindstate.splits.base import Protocol


class RecordingKFold(Protocol):
    unit, tested_on = "recording", "unseen recordings of known people"


PART = RecordingKFold
