"""Nearest neighbours on non-parametric discriminants (Wang et al. 2013), a comparison in Bablani et al. 2018."""

import numpy as np
from pydantic import PositiveInt
from scipy.linalg import eigh
from sklearn.covariance import shrunk_covariance
from sklearn.neighbors import NearestNeighbors
from torch import Tensor

from mindstate.config import Fraction
from mindstate.models._shared.neighbours import Neighbours
from mindstate.models._shared.sampling import thin_each_class

_MOST_WINDOWS = 6000  # from which the directions are found
_FLOOR = 1e-12


class NdaNeighbours(Neighbours):
    """Project onto the directions that part the classes at their border, and ask the neighbours (`model=nda_knn`).

    Ordinary LDA compares the classes' means, and so finds one direction for two classes. Its non-parametric form
    compares each window with the mean of its nearest neighbours in each other class. Windows near the border count
    most. That gives as many directions as are wanted, and assumes no Gaussians.

    Parameters
    ----------
    n_outputs : int
        The number of classes.
    n_components : int
        The number of directions.
    n_neighbors : int
        How many neighbours make a local mean, and how many vote.
    shrinkage : float
        How far the covariance within classes moves towards a multiple of the identity.

    Attributes
    ----------
    directions : Tensor, shape (n_features, n_components)
        The projection, in which the spread within classes is 1.

    References
    ----------
    Fukunaga and Mantock 1983. Nonparametric discriminant analysis.

    Wang et al. 2013. A new method for EEG-based concealed information test.

    Bablani et al. 2018. Classification of EEG Data using k-Nearest Neighbor approach for Concealed Information Test,
    table 2.
    """

    directions: Tensor
    _phrase = (
        "a vote of the {n_neighbors} nearest neighbours on up to {n_components} nonparametric discriminants "
        "(Fukunaga and Mantock 1983) with a shrinkage of {shrinkage}"
    )

    def __init__(
        self, n_outputs: int, *, n_components: PositiveInt = 5, n_neighbors: PositiveInt = 5, shrinkage: Fraction = 0.2
    ) -> None:
        super().__init__(n_outputs, n_neighbors=n_neighbors)
        self.n_components = n_components
        self.shrinkage = shrinkage
        self.set_buffers(directions=np.empty(0))

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Find the directions, and store the projected training windows.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_features)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        rows = thin_each_class(labels, _MOST_WINDOWS)
        classes = [features[rows][labels[rows] == label].double().numpy() for label in range(self.n_outputs)]
        within = np.mean([np.atleast_2d(np.cov(vectors.T, bias=True)) for vectors in classes], axis=0)
        within = shrunk_covariance(within, self.shrinkage) + _FLOOR * np.eye(len(within))
        _, rising_directions = eigh(_scatter_between(classes, self.n_neighbors), within)
        self.set_buffers(directions=rising_directions[:, ::-1][:, : self.n_components].astype(np.float32))
        super().fit(features @ self.directions, labels, groups)

    def forward(self, features: Tensor) -> Tensor:
        """Count the votes of each window's neighbours in the projection.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logarithms of the votes, which serve as logits.
        """
        return super().forward(features @ self.directions)


def _scatter_between(classes: list[np.ndarray], n_neighbors: int) -> np.ndarray:
    """Sum the outer products of each window's distance from its local mean in each other class."""
    searches = [NearestNeighbors().fit(vectors) for vectors in classes]
    n_features = classes[0].shape[1]
    scatter = np.zeros((n_features, n_features))
    for label, vectors in enumerate(classes):
        # A window is its own nearest neighbour, so one more is asked for.
        own_distance = searches[label].kneighbors(vectors, min(n_neighbors + 1, len(vectors)))[0][:, -1]
        for other_label, others in enumerate(classes):
            if other_label == label:
                continue
            distances, nearest = searches[other_label].kneighbors(vectors, min(n_neighbors, len(others)))
            other_distance = distances[:, -1]
            # A half at the border, and less towards the inside of either class.
            weights = np.minimum(own_distance, other_distance) / (own_distance + other_distance + _FLOOR)
            differences = vectors - others[nearest].mean(1)
            scatter += (weights * differences.T) @ differences / len(vectors)
    return scatter


PART = NdaNeighbours
