"""What we advise: shrinkage discriminants on several views of a window. The features choose between two recipes."""

import numpy as np
from torch import Tensor

from mindstate.models.recommended._equal_vote import EqualVote
from mindstate.models.recommended._stacked_views import StackedViews


class Recommended(EqualVote):
    """Classify a window by shrinkage discriminants on several views of it.

    With `features=multiview`, a few views have an equal vote, as `EqualVote` describes. With `features=views`,
    cross-validation over the training people weighs many, as `StackedViews` describes. A stored run names its
    features, and so keeps its recipe. The model has no settings.

    Parameters
    ----------
    ch_names : list of str
        The channels, in order. Their 10-10 names tell which lie opposite each other.
    n_outputs : int
        The number of classes.
    n_bands : int
        The number of narrow bands in `features=multiview`.
    n_columns : int
        The number of its columns.
    extra_sizes : dict of str to int, or None
        The sizes of `features=views`.
    """

    accepts = ("multiview", "views")

    def __init__(
        self,
        ch_names: list[str],
        n_outputs: int,
        n_bands: int = 0,
        n_columns: int = 0,
        extra_sizes: dict[str, int] | None = None,
    ) -> None:
        super().__init__(ch_names, n_outputs, n_bands, n_columns if n_bands else 0)
        self.stacked = None if n_bands else StackedViews(ch_names, n_outputs, extra_sizes or {})

    def embed(self, features: Tensor) -> Tensor:
        """Compute what the discriminants read.

        Parameters
        ----------
        features : Tensor, shape (batch, n_chans, n_columns)
            The features of some windows.

        Returns
        -------
        Tensor, shape (batch, n_features)
        """
        return super().embed(features) if self.stacked is None else self.stacked.embed(features)

    def forward(self, features: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        features : Tensor, shape (batch, n_chans, n_columns)
            The features of some windows.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        return super().forward(features) if self.stacked is None else self.stacked(features)

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the recipe.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_chans, n_columns)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            The number of each window's person, or else of its recording or trial.
        """
        if self.stacked is None:
            super().fit(features, labels, groups)
        else:
            self.stacked.fit(features, labels, groups)


PART = Recommended
