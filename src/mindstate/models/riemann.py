"""Logistic regression in the tangent space of covariances, from pyRiemann (Barachant et al. 2012)."""

import numpy as np
from pydantic import PositiveFloat
from torch import Tensor

from mindstate.models.base import Classical
from mindstate.models.linear import logistic
from mindstate.models.tangent import Tangent


class Riemann(Classical):
    """Reads filter-bank covariances, or makes ERP covariances from epochs."""

    accepts = ("covariance", "signal")
    weight: Tensor
    bias: Tensor

    def __init__(self, *, c: PositiveFloat = 1.0) -> None:
        super().__init__("weight", "bias")
        self.tangent, self.c = Tangent(), c

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        self.tangent.fit(features, labels, groups)
        weight, bias = logistic(self.embed(features).numpy(), labels, self.c)
        self.set_buffers(weight=weight, bias=bias)

    def embed(self, features: Tensor) -> Tensor:
        return self.tangent(features).flatten(1)

    def forward(self, features: Tensor) -> Tensor:
        return self.embed(features) @ self.weight + self.bias


PART = Riemann
