"""Each session in turn is tested, after training on the others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mindstate.splits.base import Protocol, UnfitError


class CrossSession(Protocol):
    """Test on each session in turn, after training on the others (`split=cross_session`).

    It says how a model will do on another day. Sessions are matched by name, so one fold tests on the session "2"
    of everyone.

    Parameters
    ----------
    settings : Split
        The `split` section of the config. Its `n_folds`, `test_fraction` and `n_repeats` have no effect here.
    seed : int
        It decides what is held out for validation.
    """

    unit = "session"
    tested_on = "unseen sessions"
    _phrase = "leaving out one session at a time"

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        """Choose each session's rows, in the order of their names.

        Parameters
        ----------
        table : DataFrame
            The window table.
        unit : str
            The kind of group to keep apart, which is always "session" here.

        Returns
        -------
        iterator of ndarray of bool, shape (n_windows,)
            For each fold, True for the rows that it tests on.

        Raises
        ------
        UnfitError
            If nobody has two sessions.
        """
        sessions_per_subject = table.groupby("subject")["session"].nunique()
        if sessions_per_subject.max() < 2:
            raise UnfitError("nobody has two sessions")
        sessions = sorted(table["session"].unique())
        return ((table["session"] == session).to_numpy() for session in sessions)


PART = CrossSession
