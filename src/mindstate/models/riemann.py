"""Logistic regression in the tangent space of covariances, from pyRiemann (Barachant et al. 2012)."""

import numpy as np
from pydantic import PositiveFloat
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.models._shared.linear import LinearOnEmbedding, logistic
from mindstate.models._shared.tangent import Tangent

_COPIES_OF_FEATURES = 3  # that a fit holds at once, counting one in float64 twice


class Riemann(LinearOnEmbedding):
    """Classify the covariances between channels by logistic regression in their tangent space.

    It reads the covariances of a filter bank. Given epochs around markers instead, it makes ERP covariances from
    them: each epoch is filtered by xDAWN, and each class's mean response is stacked on it as further channels.

    `forward` maps what `embed` takes to logits of shape (batch, n_outputs).

    Parameters
    ----------
    c : float
        The inverse of the L2 penalty, scikit-learn's `C`. A smaller one regularises more.

    Attributes
    ----------
    weight : Tensor, shape (n_features, n_outputs)
        The regression's weights on the tangent vectors.
    bias : Tensor, shape (n_outputs,)
        Its intercepts.

    References
    ----------
    Barachant et al. 2012. Multiclass Brain-Computer Interface Classification by Riemannian Geometry.

    Rivet et al. 2009. xDAWN algorithm to enhance evoked potentials: application to brain-computer interface.

    Examples
    --------
    Tell apart two classes of noise, of which the second is stronger on the first of four channels:

    >>> import numpy as np
    >>> import torch
    >>> from mindstate.models import Riemann
    >>> labels = np.array([0, 1] * 20)
    >>> signals = np.random.default_rng(0).normal(size=(40, 1, 4, 256))  # in one band
    >>> signals[labels == 1, :, 0] *= 3
    >>> covariances = torch.from_numpy(signals @ signals.swapaxes(-1, -2) / 256)
    >>> model = Riemann()
    >>> model.fit(covariances[:36], labels[:36], groups=np.arange(36))
    >>> model(covariances[36:]).argmax(dim=1)
    tensor([0, 1, 0, 1])
    """

    accepts = ("covariance", "signal")

    def __init__(self, *, c: PositiveFloat = 1.0) -> None:
        super().__init__("weight", "bias")
        self.tangent = Tangent()
        self.c = c

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the tangent spaces, and then the regression.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_bands, n_chans, n_chans) or (n_windows, n_chans, n_times)
            Covariances in each band, or epochs around markers.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        self.tangent.fit(features, labels, groups)
        vectors = self.embed(features).numpy()
        weight, bias = logistic(vectors, labels, self.c)
        self.set_buffers(weight=weight, bias=bias)

    def embed(self, features: Tensor) -> Tensor:
        """Compute what the regression reads.

        Parameters
        ----------
        features : Tensor, shape (batch, n_bands, n_chans, n_chans) or (batch, n_chans, n_times)
            Covariances in each band, or epochs around markers.

        Returns
        -------
        Tensor, shape (batch, n_features)
            The tangent vectors of all bands, side by side.
        """
        return self.tangent(features).flatten(1)

    def _bytes_to_fit(self, n_windows: int, bytes_of_window: int) -> float:
        return _COPIES_OF_FEATURES * n_windows * bytes_of_window

    @staticmethod
    def _phrase(usage: Usage) -> str:
        covariances = "the covariances"
        if usage.has_epochs or usage.features.name != "covariance":
            covariances += " of the xDAWN-filtered signal (Rivet et al. 2009) and the classes' mean responses"
        return usage.fill(
            f"a class-weighted logistic regression (L2 penalty, C = {{c}}) on {covariances}, in the tangent space at "
            "their Riemannian mean (Barachant et al. 2012)"
        )


PART = Riemann
