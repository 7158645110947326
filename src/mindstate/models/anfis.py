"""An adaptive neuro-fuzzy inference system (Jang 1993), a comparison in Zhang et al. 2019."""

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from sklearn.cluster import KMeans
from torch import Tensor
from torch.nn import functional as F

from mindstate.models._shared.base import Classical
from mindstate.models._shared.sampling import thin_each_class
from mindstate.preprocess.weights import class_weights

_MOST_WINDOWS = 6000  # bounds the time that a fit takes
_LEARNING_RATE = 0.05  # of the centres and the logarithms of the widths, on standardised features
_OVERLAP = 0.5  # at the start, a typical window fires its own rule with a strength of exp(-1 / _OVERLAP)
_SMALLEST_WIDTH = 1e-3


class Anfis(Classical):
    """First-order Takagi-Sugeno rules with Gaussian memberships, fitted by Jang's hybrid rule (`model=anfis`).

    A rule says "if every feature is near my centre, the output is my linear function of the features". Its strength is
    the product of its memberships, and the output is the mean of the rules' outputs, weighted by their strengths.
    There is one output for each class, with the target 1 for that class and 0 for the others.

    A grid of rules would have two to the power of the number of features, so k-means places the rules instead. Each
    epoch then solves for the linear functions by least squares, and moves the memberships one gradient step.

    Parameters
    ----------
    n_outputs : int
        The number of classes.
    n_rules : int
        The number of rules.
    epochs : int
        How often the memberships are moved.
    ridge : float
        The penalty on the squared coefficients of the linear functions, beside the mean squared error.

    Attributes
    ----------
    centres, widths : Tensor, shape (n_rules, n_features)
        The mean and the deviation of each membership function.
    consequents : Tensor, shape (n_rules * (n_features + 1), n_outputs)
        Each rule's slopes, followed by its intercept.

    References
    ----------
    Jang 1993. ANFIS: adaptive-network-based fuzzy inference system.

    Zhang et al. 2019. Deep Learning Decoding of Mental State in Non-invasive Brain Computer Interface, table 1.
    """

    accepts = ("vector",)
    centres: Tensor
    widths: Tensor
    consequents: Tensor
    _phrase = (
        "an adaptive neuro-fuzzy inference system (Jang 1993) with {n_rules} rules placed by k-means, fitted for "
        "{epochs} epochs with a ridge penalty of {ridge}"
    )

    def __init__(
        self, n_outputs: int, *, n_rules: PositiveInt = 4, epochs: NonNegativeInt = 10, ridge: PositiveFloat = 0.001
    ) -> None:
        super().__init__("centres", "widths", "consequents")
        self.n_outputs = n_outputs
        self.n_rules = n_rules
        self.epochs = epochs
        self.ridge = ridge

    @torch.enable_grad()
    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Place the rules, and fit them. Every class counts alike.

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
        points = features[rows].double()
        classes = torch.from_numpy(labels[rows])
        targets = F.one_hot(classes, self.n_outputs).double()
        window_weights = class_weights(labels[rows], self.n_outputs)[classes].double()[:, None]
        window_weights /= window_weights.sum()

        centres, log_widths = _first_rules(points, self.n_rules)
        optimizer = torch.optim.Adam([centres.requires_grad_(), log_widths.requires_grad_()], _LEARNING_RATE)
        for _ in range(self.epochs):
            regressors = _regressors(points, centres, log_widths.exp())
            consequents = _least_squares(regressors.detach(), targets, window_weights, self.ridge)
            error = (window_weights * (regressors @ consequents - targets).square()).sum()
            optimizer.zero_grad()
            error.backward()
            optimizer.step()

        centres, widths = centres.detach(), log_widths.detach().exp()
        consequents = _least_squares(_regressors(points, centres, widths), targets, window_weights, self.ridge)
        self.set_buffers(centres=centres, widths=widths, consequents=consequents)

    def forward(self, features: Tensor) -> Tensor:
        """Apply the rules.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            Each class's output times the number of classes, which serves as its logit.
        """
        return self.n_outputs * _regressors(features.double(), self.centres, self.widths) @ self.consequents


def _first_rules(points: Tensor, n_rules: int) -> tuple[Tensor, Tensor]:
    """Give the clusters' centres, and the logarithm of one width at which neighbouring rules overlap."""
    n_distinct = len(points.unique(dim=0))
    clusters = KMeans(min(n_rules, n_distinct), n_init=3, random_state=0).fit(points.numpy())
    centres = torch.from_numpy(clusters.cluster_centers_)
    width = max(_SMALLEST_WIDTH, np.sqrt(_OVERLAP / 2 * clusters.inertia_ / len(points)))
    return centres, torch.full_like(centres, np.log(width))


def _regressors(points: Tensor, centres: Tensor, widths: Tensor) -> Tensor:
    """Multiply the features, and a one, by each rule's normalised strength: (n_windows, n_rules * (n_features + 1))."""
    log_memberships = -0.5 * ((points[:, None] - centres) / widths).square()
    strengths = log_memberships.sum(-1).softmax(-1)
    with_one = F.pad(points, (0, 1), value=1.0)
    return (strengths[:, :, None] * with_one[:, None]).flatten(1)


def _least_squares(regressors: Tensor, targets: Tensor, window_weights: Tensor, ridge: float) -> Tensor:
    weighted = (regressors * window_weights).T
    penalty = ridge * torch.eye(len(weighted), dtype=weighted.dtype)
    return torch.linalg.solve(weighted @ regressors + penalty, weighted @ targets)


PART = Anfis
