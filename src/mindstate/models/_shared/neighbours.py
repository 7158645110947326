"""Classify a window by its k nearest neighbours among the training windows."""

import numpy as np
import torch
from pydantic import PositiveInt
from torch import Tensor
from torch.nn import functional as F

from mindstate.models._shared.base import Classical

_PRIOR_VOTES = 0.5  # for each class, since five neighbours who agree are no certainty


class Neighbours(Classical):
    """The k nearest neighbours by Euclidean distance.

    A neighbour's vote is divided by the size of its class, so that a large class does not win by numbers. This is
    `model=hjorth_knn` on Hjorth parameters, and `model=bandpower_knn` on band power.

    Parameters
    ----------
    n_outputs : int
        The number of classes.
    n_neighbors : int
        How many neighbours vote.

    Attributes
    ----------
    points : Tensor, shape (n_windows, n_features)
        The features of the training windows.
    labels : Tensor of int, shape (n_windows,)
        Their classes.

    References
    ----------
    Bablani et al. 2018. Classification of EEG Data using k-Nearest Neighbor approach for Concealed Information Test.

    Zhang et al. 2019. Deep Learning Decoding of Mental State in Non-invasive Brain Computer Interface.
    """

    accepts = ("vector",)
    points: Tensor
    labels: Tensor
    _phrase = (
        "a vote of the {n_neighbors} nearest neighbours by Euclidean distance, with each vote divided by its "
        "class's size"
    )

    def __init__(self, n_outputs: int, *, n_neighbors: PositiveInt = 5) -> None:
        super().__init__("points", "labels")
        self.n_outputs = n_outputs
        self.n_neighbors = n_neighbors

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Store the training windows.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_features)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        self.set_buffers(points=features, labels=labels)

    def forward(self, features: Tensor) -> Tensor:
        """Count the votes of each window's neighbours.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logarithms of the votes, which serve as logits.
        """
        distances = torch.cdist(features, self.points, compute_mode="donot_use_mm_for_euclid_dist")
        n_neighbors = min(self.n_neighbors, len(self.points))
        nearest = distances.topk(n_neighbors, largest=False).indices
        votes = F.one_hot(self.labels[nearest], self.n_outputs).sum(1)

        class_sizes = torch.bincount(self.labels, minlength=self.n_outputs).float()
        balanced_votes = votes * class_sizes.mean() / class_sizes.clamp(min=1)
        return (balanced_votes + _PRIOR_VOTES).log()
