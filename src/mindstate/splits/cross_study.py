"""Each study in turn is tested, after training on the others."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mindstate.config import Split
from mindstate.errors import _WITHOUT_EFFECT, MindstateError, listing, warn
from mindstate.splits.base import Protocol, UnfitError

_OF_A_KFOLD = ("n_folds", "test_fraction", "n_repeats")


class CrossStudy(Protocol):
    """Test on each of pooled studies in turn, after training on the others (`split=cross_study`).

    It says how a model does with another lab's headset, task and people. Validation holds out people of the training
    studies, so two studies are enough.

    Parameters
    ----------
    settings : Split
        The `split` section of the config. Its `n_folds`, `test_fraction` and `n_repeats` have no effect here.
    seed : int
        It decides who is held out for validation.
    """

    unit = "subject"  # nobody is in two studies, so all that holds for unseen people holds here
    tested_on = "unseen studies"
    _phrase = "leaving out one study at a time"

    def __init__(self, settings: Split, seed: int = 0) -> None:
        if settings.per_subject:
            raise MindstateError(
                "split.per_subject=true leaves no other study to train on.\nLeave it out with split=cross_study."
            )
        super().__init__(settings, seed)

    def test_masks(self, table: pd.DataFrame, unit: str) -> Iterator[np.ndarray]:
        """Choose each study's rows, in the order of their names.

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

        Raises
        ------
        UnfitError
            If there is one study, or if only one study has some class.
        """
        if "study" not in table or table["study"].nunique() < 2:
            raise UnfitError("it needs two or more studies. Pool them with 'data.studies=[a,b]', or a list as data=")
        holders = table.groupby("label")["study"].unique()
        unshared = [f"{label} (in {studies[0]})" for label, studies in holders.items() if len(studies) == 1]
        if unshared:
            raise UnfitError(
                f"only one study has the class {listing(unshared)}, so the others cannot teach it. Give it their name "
                "with data.label_map, or leave it out with data.classes"
            )

        unused = [f"split.{key}" for key in _OF_A_KFOLD if getattr(self.settings, key) != getattr(Split(), key)]
        if unused:
            warn(f"{_WITHOUT_EFFECT}, since split=cross_study tests each study once: {listing(unused)}.")
        return ((table["study"] == study).to_numpy() for study in sorted(table["study"].unique()))


PART = CrossStudy
