"""Quadratic discriminant analysis (Jenke et al. 2014), a comparison in Bablani et al. 2018."""

import numpy as np
import torch
from sklearn.covariance import empirical_covariance, shrunk_covariance
from torch import Tensor

from mindstate.config import Fraction
from mindstate.models._shared.base import Classical

_VARIANCE_FLOOR = 1e-8  # for a class whose windows are all alike


class Qda(Classical):
    """A Gaussian for each class, with a covariance of its own and equal priors (`model=qda`).

    Parameters
    ----------
    n_outputs : int
        The number of classes.
    shrinkage : float
        How far each covariance moves towards a multiple of the identity. A class often has fewer windows than there
        are features, so it cannot be 0.

    Attributes
    ----------
    means : Tensor, shape (n_outputs, n_features)
        The classes' means.
    whiteners : Tensor, shape (n_outputs, n_features, n_features)
        The inverse of the Cholesky factor of each class's covariance.

    References
    ----------
    Jenke et al. 2014. Feature extraction and selection for emotion recognition from EEG.

    Bablani et al. 2018. Classification of EEG Data using k-Nearest Neighbor approach for Concealed Information Test,
    table 2.
    """

    accepts = ("vector",)
    means: Tensor
    whiteners: Tensor
    _phrase = "quadratic discriminant analysis with equal priors and a shrinkage of {shrinkage}"

    def __init__(self, n_outputs: int, *, shrinkage: Fraction = 0.5) -> None:
        super().__init__("means", "whiteners")
        self.n_outputs = n_outputs
        self.shrinkage = shrinkage

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit each class's Gaussian.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_features)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        means = []
        whiteners = []
        for label in range(self.n_outputs):
            vectors = features[labels == label].double().numpy()
            covariance = shrunk_covariance(empirical_covariance(vectors), self.shrinkage)
            factor = np.linalg.cholesky(covariance + _VARIANCE_FLOOR * np.eye(len(covariance)))
            means.append(vectors.mean(0))
            whiteners.append(np.linalg.inv(factor))
        self.set_buffers(means=means, whiteners=whiteners)

    def forward(self, features: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logarithm of each class's density, less their mean.
        """
        whitened = (features.double() - self.means[:, None]) @ self.whiteners.mT
        log_scales = torch.diagonal(self.whiteners, dim1=1, dim2=2).log().sum(1)
        log_densities = log_scales - 0.5 * whitened.square().sum(-1).T
        return log_densities - log_densities.mean(1, keepdim=True)


PART = Qda
