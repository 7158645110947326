"""A support vector machine on band power, a comparison in Zhang et al. 2019."""

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from sklearn.svm import SVC
from torch import Tensor

from mindstate.models.base import Classical


class Svm(Classical):
    """Radial kernel, each class against the rest. Its cost grows with the square of the windows, so it
    fits at most `max_windows` of them, evenly spread."""

    accepts = ("vector",)
    points: Tensor
    weight: Tensor
    bias: Tensor

    def __init__(self, n_outputs: int, *, c: PositiveFloat = 1.0, max_windows: PositiveInt = 20_000) -> None:
        super().__init__("points", "weight", "bias")
        self.n_outputs, self.c, self.max_windows = n_outputs, c, max_windows

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        step = -(-len(labels) // self.max_windows)
        rows = np.sort(np.concatenate([np.flatnonzero(labels == k)[::step] for k in range(self.n_outputs)]))
        points, labels = features.numpy()[rows], labels[rows]
        weight, bias = np.zeros((len(rows), self.n_outputs)), np.zeros(self.n_outputs)
        for k in range(self.n_outputs) if self.n_outputs > 2 else [1]:
            svm = SVC(C=self.c, gamma="auto", class_weight="balanced").fit(points, labels == k)
            weight[svm.support_, k], bias[k] = svm.dual_coef_[0], svm.intercept_[0]
        used = weight.any(axis=1)
        self.set_buffers(points=points[used], weight=weight[used], bias=bias)

    def forward(self, features: Tensor) -> Tensor:
        kernel = torch.exp(-torch.cdist(features.double(), self.points.double()).square() / features.shape[1])
        return kernel @ self.weight + self.bias


PART = Svm
