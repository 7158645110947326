"""k nearest neighbours."""

import numpy as np
import torch
from pydantic import PositiveInt
from torch import Tensor
from torch.nn import functional as F

from mindstate.models.base import Classical


class Neighbours(Classical):
    """By Euclidean distance. A neighbour's vote is divided by the size of its class."""

    accepts = ("vector",)
    points: Tensor
    labels: Tensor

    def __init__(self, n_outputs: int, *, n_neighbors: PositiveInt = 5) -> None:
        super().__init__("points", "labels")
        self.n_outputs, self.n_neighbors = n_outputs, n_neighbors

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        self.set_buffers(points=features, labels=labels)

    def forward(self, features: Tensor) -> Tensor:
        distances = torch.cdist(features, self.points, compute_mode="donot_use_mm_for_euclid_dist")
        nearest = distances.topk(min(self.n_neighbors, len(self.points)), largest=False).indices
        sizes = torch.bincount(self.labels, minlength=self.n_outputs).float()
        votes = F.one_hot(self.labels[nearest], self.n_outputs).sum(1) * sizes.mean() / sizes.clamp(min=1)
        return (votes + 0.5).log()  # half a vote for each class: five neighbours are no certainty
