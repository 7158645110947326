"""A linear discriminant on empirical modes (Arasteh et al. 2016), a comparison in Bablani et al. 2018."""

import numpy as np
from torch import Tensor

from mindstate.config import Fraction
from mindstate.models._shared.base import Classical
from mindstate.models._shared.linear import discriminant


class Lda(Classical):
    """Linear discriminant analysis with shrinkage and equal priors. It is `model=emd_lda`, and reads any vector.

    Parameters
    ----------
    shrinkage : float
        How far the covariance within classes moves towards a multiple of the identity.

    Attributes
    ----------
    weight : Tensor, shape (n_features, n_outputs)
        The weights of each class.
    bias : Tensor, shape (n_outputs,)
        The intercepts.

    References
    ----------
    Arasteh et al. 2016. A novel method based on empirical mode decomposition for P300-based detection of deception.

    Bablani et al. 2018. Classification of EEG Data using k-Nearest Neighbor approach for Concealed Information Test,
    table 2.
    """

    accepts = ("vector",)
    weight: Tensor
    bias: Tensor
    _phrase = "linear discriminant analysis with equal priors and a shrinkage of {shrinkage}"

    def __init__(self, *, shrinkage: Fraction = 0.2) -> None:
        super().__init__("weight", "bias")
        self.shrinkage = shrinkage

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the discriminant.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_features)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        weight, bias = discriminant(features.double().numpy(), labels, self.shrinkage)
        self.set_buffers(weight=weight, bias=bias)

    def forward(self, features: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        return features.double() @ self.weight + self.bias


PART = Lda
