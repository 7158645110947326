"""Each person's own signal is split, with one model a person."""

import pandas as pd

from mindstate.splits.base import Protocol


class WithinSubject(Protocol):
    """Train a model for each person, and test it on other stretches of their signal (`split=within_subject`).

    It says how a model will do after training on its user. The folds are runs of whole trials. Where a person has
    no trials, they are contiguous blocks of each recording, with `split.purge_seconds` left unused between the sides.

    Parameters
    ----------
    settings : Split
        The `split` section of the config: `n_folds` or `test_fraction`, `n_repeats`, and the settings of validation.
    seed : int
        It decides which trials are held out under `split.test_fraction`. The k folds do not depend on it.
    """

    unit = "trial"
    tested_on = "unseen stretches of each model's own person"
    personal = True
    contiguous = True
    _phrase = "a split within each person's data"

    def unit_for(self, table: pd.DataFrame) -> str:
        """Choose between whole trials and contiguous blocks.

        Parameters
        ----------
        table : DataFrame
            The window table, or one person's rows of it.

        Returns
        -------
        {"trial", "block"}
            Trials, if every window lies in one and every class has at least two.
        """
        trials = table[["label", "recording", "trial"]].drop_duplicates()
        all_in_trials = (trials["trial"] != "").all()
        trials_per_class = trials["label"].value_counts()
        if all_in_trials and trials_per_class.min() > 1:
            return "trial"
        return "block"


PART = WithinSubject
