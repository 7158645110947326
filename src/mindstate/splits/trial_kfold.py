"""Whole trials are dealt into folds, with one model for everyone."""

from mindstate.splits.within_subject import WithinSubject


class TrialKFold(WithinSubject):
    """Test one model for everyone on unseen trials of the people that it was trained on (`split=trial_kfold`).

    It says how a model will do on a new trial, and nothing of a new person or a new day. Trials are dealt out at
    random. Where the study has no trials, contiguous blocks serve, as in `WithinSubject`.

    Parameters
    ----------
    settings : Split
        The `split` section of the config: `n_folds` or `test_fraction`, `n_repeats`, and the settings of validation.
    seed : int
        It decides which trials share a fold.
    """

    tested_on = "unseen trials of known people"
    personal = False
    contiguous = False
    _phrase = "a split within each person's data, with one model for everyone"


PART = TrialKFold
