"""What we advise: shrinkage discriminants on several views of a window, such as its covariances and its spectrum.

The model has two variants, and its features decide which one runs:

    features=views (the default)    features/views.py computes them, and `StackedViews` classifies them
    features=multiview              features/multiview.py computes them, and `EqualVote` classifies them

The files of this package:

    __init__.py         `Recommended`, which chooses the variant
    _stacked_views.py   `StackedViews`: many views, weighed by cross-validation over the training people
    _stacking.py        how it finds those weights
    _separable.py       its discriminant for the views that are large tables
    _equal_vote.py      `EqualVote`: a few views with an equal vote
    _mirror_images.py   which features mirror each other across the midline, and the views of `EqualVote`

Both variants fit their discriminants with models/_shared/linear.py.
"""

from typing import cast

import numpy as np
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.models._shared.linear import LinearOnEmbedding
from mindstate.models.recommended._equal_vote import EqualVote
from mindstate.models.recommended._stacked_views import StackedViews


class Recommended(EqualVote):
    """Classify a window by shrinkage discriminants on several views of it.

    With `features=multiview`, a few views have an equal vote, as `EqualVote` describes. With `features=views`,
    cross-validation over the training people weighs many, as `StackedViews` describes. A stored run names its
    features, and so keeps its variant. The model has no settings.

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
    placed : bool
        Whether the names give the electrodes' places. If not, no channel has an opposite.
    """

    accepts = ("multiview", "views")

    def __init__(
        self,
        ch_names: list[str],
        n_outputs: int,
        n_bands: int = 0,
        n_columns: int = 0,
        extra_sizes: dict[str, int] | None = None,
        placed: bool = True,
    ) -> None:
        if not placed:
            ch_names = [f"Ch{number}" for number in range(1, len(ch_names) + 1)]
        self.stacked: StackedViews | None
        if n_bands:
            super().__init__(ch_names, n_outputs, n_bands, n_columns)
            self.stacked = None
        else:
            # The vote is not built. Its buffers stay empty, but a saved model has their keys.
            LinearOnEmbedding.__init__(self, "centres", "weight", "bias")
            self.n_outputs = n_outputs
            self.stacked = StackedViews(ch_names, n_outputs, extra_sizes or {})

    @property
    def _variant(self) -> LinearOnEmbedding:
        """The model that does the work. The vote is the base class, since its saved keys have no prefix."""
        return self.stacked or cast(EqualVote, super())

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
        return self._variant.embed(features)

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
        return self._variant.forward(features)

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the variant that the features call for.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_chans, n_columns)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            The number of each window's person, or else of its recording or trial.
        """
        self._variant.fit(features, labels, groups)

    def _bytes_to_fit(self, n_windows: int, bytes_of_window: int) -> float:
        return self._variant._bytes_to_fit(n_windows, bytes_of_window)

    @staticmethod
    def _phrase(usage: Usage) -> str:
        text = (
            "an ensemble of shrinkage linear discriminants, each on one view of these features, with the covariances "
            "in their tangent space (Barachant et al. 2012). Cross-validation within the training data "
        )
        if usage.features.name == "views":
            return text + "weighted the discriminants"
        choices = " and which views voted" if usage.has_epochs else ""
        return text + f"decided whether left and right were averaged{choices}, and the votes were equal"


PART = Recommended
