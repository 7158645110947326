"""Whole recordings are dealt into folds."""

from mindstate.splits.base import Protocol


class RecordingKFold(Protocol):
    """Test on unseen recordings of known people (`split=recording_kfold`).

    The model may know the person, but never the recording, with its electrode fit and its drift.

    Parameters
    ----------
    settings : Split
        The `split` section of the config: `n_folds` or `test_fraction`, `n_repeats`, and the settings of validation.
    seed : int
        It decides which recordings share a fold, and which are held out for validation.
    """

    unit = "recording"
    tested_on = "unseen recordings of known people"
    _phrase = "a random split of whole recordings"


PART = RecordingKFold
