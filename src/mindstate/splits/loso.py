"""Leave one subject out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mindstate.splits.base import Protocol


class LeaveOneSubjectOut(Protocol):
    """Test on each person in turn, after training on the others (`split=loso`).

    It says how a model will do on a new person, and it trains on as many people as a study allows. With many
    people, `SubjectKFold` answers the same question with fewer fits.

    Parameters
    ----------
    settings : Split
        The `split` section of the config. Its `n_folds`, `test_fraction` and `n_repeats` have no effect here.
    seed : int
        It decides who is held out for validation.

    Examples
    --------
    Each of three people has one recording at 100 Hz, with a second of rest and then a second of a task.

    >>> import pandas as pd
    >>> from mindstate.config import Split
    >>> from mindstate.splits import LeaveOneSubjectOut
    >>> table = pd.DataFrame(
    ...     {
    ...         "subject": ["ann", "ann", "bob", "bob", "eve", "eve"],
    ...         "recording": ["a.edf", "a.edf", "b.edf", "b.edf", "e.edf", "e.edf"],
    ...         "label": ["rest", "task", "rest", "task", "rest", "task"],
    ...         "start": [0, 100, 0, 100, 0, 100],  # samples of the recording
    ...         "stop": [100, 200, 100, 200, 100, 200],
    ...         "first": [0, 100, 200, 300, 400, 500],  # samples of all recordings, laid end to end
    ...         "low": [0, 0, 200, 200, 400, 400],
    ...         "high": [200, 200, 400, 400, 600, 600],
    ...     }
    ... ).assign(session="", task="", trial="")
    >>> protocol = LeaveOneSubjectOut(Split(name="loso"), seed=0)
    >>> folds = protocol.folds(table, context=0, sfreq=100.0)
    >>> [fold.test.tolist() for fold in folds]
    [[0, 1], [2, 3], [4, 5]]

    Of the two people who are not tested, one is held out for validation.

    >>> folds[0].val_unit, len(folds[0].train), len(folds[0].val)
    ('subject', 2, 2)
    """

    unit = "subject"
    tested_on = "unseen people"
    _phrase = "leave-one-subject-out cross-validation"

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        """Choose each person's rows, in the order of their names.

        Parameters
        ----------
        table : DataFrame
            The window table.
        unit : str
            The kind of group to keep apart, which is always "subject" here.

        Returns
        -------
        iterator of ndarray of bool, shape (n_windows,)
            For each fold, True for the rows that it tests on.
        """
        subjects = sorted(table["subject"].unique())
        return ((table["subject"] == subject).to_numpy() for subject in subjects)


PART = LeaveOneSubjectOut
