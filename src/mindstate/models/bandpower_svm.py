"""A support vector machine on band power, a comparison in Zhang et al. 2019."""

from typing import Literal

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from sklearn.svm import SVC, LinearSVC
from torch import Tensor

from mindstate.models._shared.base import Classical
from mindstate.models._shared.sampling import thin_each_class


class Svm(Classical):
    """A support vector machine with a radial or a linear kernel, which sets each class against the rest.

    Parameters
    ----------
    n_outputs : int
        The number of classes.
    c : float
        The penalty on training errors, scikit-learn's `C`. A smaller one regularises more.
    max_windows : int
        About how many evenly spaced training windows it fits at most, since its cost grows with their square.
    kernel : {"rbf", "linear"}
        The linear machine minimises the squared hinge loss, which is much faster to fit than the hinge loss.

    Attributes
    ----------
    points : Tensor, shape (n_points, n_features)
        The support vectors of all classes. A linear machine needs only one point, its normal vector.
    weight : Tensor, shape (n_points, n_outputs)
        Their dual coefficients.
    bias : Tensor, shape (n_outputs,)
        The intercepts.

    References
    ----------
    Zhang et al. 2019. Deep Learning Decoding of Mental State in Non-invasive Brain Computer Interface.
    """

    accepts = ("vector",)
    points: Tensor
    weight: Tensor
    bias: Tensor
    _phrase = (
        "a class-weighted support vector machine ({kernel} kernel, C = {c}) that set each class against the rest, "
        "fitted on at most about {max_windows} evenly spaced windows"
    )

    def __init__(
        self,
        n_outputs: int,
        *,
        c: PositiveFloat = 1.0,
        max_windows: PositiveInt = 20_000,
        kernel: Literal["rbf", "linear"] = "rbf",
    ) -> None:
        super().__init__("points", "weight", "bias")
        self.n_outputs = n_outputs
        self.c = c
        self.max_windows = max_windows
        self.kernel = kernel

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Fit the machines, and store their support vectors.

        Parameters
        ----------
        features : Tensor, shape (n_windows, n_features)
            The features of the training windows.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            Not used, since nothing is tuned.
        """
        rows = thin_each_class(labels, self.max_windows)
        points = features.numpy()[rows]
        labels = labels[rows]

        is_linear = self.kernel == "linear"
        kept_points = np.zeros((self.n_outputs, points.shape[1])) if is_linear else points
        weight = np.zeros((len(kept_points), self.n_outputs))
        bias = np.zeros(self.n_outputs)
        # Two classes need only the second's machine. The first class's logit then stays 0.
        fitted_classes = range(self.n_outputs) if self.n_outputs > 2 else [1]
        for label in fitted_classes:
            if is_linear:
                svm = LinearSVC(C=self.c, dual=False, class_weight="balanced").fit(points, labels == label)
                kept_points[label] = svm.coef_[0]
                weight[label, label] = 1
            else:
                svm = SVC(C=self.c, gamma="auto", class_weight="balanced").fit(points, labels == label)
                weight[svm.support_, label] = svm.dual_coef_[0]
            bias[label] = svm.intercept_[0]

        is_support = weight.any(axis=1)
        self.set_buffers(points=kept_points[is_support], weight=weight[is_support], bias=bias)

    def forward(self, features: Tensor) -> Tensor:
        """Compute each class's decision value.

        Parameters
        ----------
        features : Tensor, shape (batch, n_features)
            The features of each window.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        if self.kernel == "linear":
            return features.double() @ self.points.double().T @ self.weight + self.bias
        n_features = features.shape[1]  # gamma="auto" is 1 / n_features
        scaled_distances = torch.cdist(features.double(), self.points.double()).square() / n_features
        kernel = scaled_distances.neg_().exp_()  # in place, since there may be thousands of support vectors
        return kernel @ self.weight + self.bias


PART = Svm
