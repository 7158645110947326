"""People are dealt into folds."""

from mindstate.splits.base import Protocol


class SubjectKFold(Protocol):
    """Test on groups of people whom the model never saw (`split=subject_kfold`, the default).

    It says how a model will do on a new person. With no more people than folds, each is tested alone.

    Parameters
    ----------
    settings : Split
        The `split` section of the config: `n_folds` or `test_fraction`, `n_repeats`, and the settings of validation.
    seed : int
        It decides which people share a fold, and who is held out for validation.
    """

    unit = "subject"
    tested_on = "unseen people"
    _phrase = "a random split that kept all data of a person together"


PART = SubjectKFold
