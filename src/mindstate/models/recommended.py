"""What we advise: shrinkage discriminants on several views of a window, each blind to left and right.

People differ much in how their two hemispheres compare, and mental states little. Averaging each feature with
its mirror image removes that difference and halves what must be learnt. Where the classes do differ by side,
cross-validation inside the training fold notices, and keeps the sides apart.
"""

import re
from typing import NamedTuple

import numpy as np
import torch
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.covariance import ledoit_wolf_shrinkage
from torch import Tensor

from mindstate.features.covariance import geometric_means
from mindstate.features.multiview import N_MATRICES, unpacked
from mindstate.models.base import Classical
from mindstate.models.linear import discriminant

_MOST_WINDOWS, _TUNING_WINDOWS = 12_000, 1500
_LEAD = 0.03  # in balanced accuracy, by which a choice must beat the usual one


class View(NamedTuple):
    columns: np.ndarray  # of the embedding
    mirrored: np.ndarray  # each column's mirror image
    shrinkage: float | None  # None estimates it (Ledoit and Wolf 2004)


def mirror_images(ch_names: list[str]) -> np.ndarray:
    """For each electrode the position of its opposite, such as F4 for F3; its own where there is none."""
    opposites = [re.sub(r"^([A-Z][A-Za-z]{0,2})(10|[1-9])(?=h?$)", _opposite, name) for name in ch_names]
    return np.array([ch_names.index(name) if name in ch_names else i for i, name in enumerate(opposites)])


def _opposite(match: re.Match[str]) -> str:
    number = int(match[2])
    return match[0] if match[1] in ("Ch", "EXG", "EEG") else f"{match[1]}{number + 1 if number % 2 else number - 1}"


class Recommended(Classical):
    accepts = ("multiview",)
    centres: Tensor
    weight: Tensor
    bias: Tensor

    def __init__(self, ch_names: list[str], n_outputs: int, n_bands: int, n_columns: int) -> None:
        super().__init__("centres", "weight", "bias")
        n_chans, self.mirror, self.n_outputs = len(ch_names), mirror_images(ch_names), n_outputs
        self.sizes = [N_MATRICES * n_chans, n_bands, n_columns - N_MATRICES * n_chans - n_bands]
        a, b = np.triu_indices(n_chans)
        cell = np.zeros((n_chans, n_chans), int)
        cell[a, b] = cell[b, a] = np.arange(len(a))
        matrix = cell[self.mirror[a], self.mirror[b]]
        images = [np.concatenate([matrix + i * len(a) for i in range(N_MATRICES - 1)]), matrix]
        images += [(self.mirror[:, None] * size + np.arange(size)).ravel() for size in self.sizes[1:] if size]
        starts = np.cumsum([0, *map(len, images)])
        shrinkages = (0.8, 0.8, 0.4, None)
        self.views = [
            View(at + np.arange(len(m)), at + m, s) for at, m, s in zip(starts, images, shrinkages, strict=False)
        ]

    def embed(self, features: Tensor) -> Tensor:
        matrices, power, evoked = features.split(self.sizes, dim=-1)
        bands = zip(unpacked(matrices).double().numpy().swapaxes(0, 1), self.centres.numpy(), strict=True)
        tangents = [torch.from_numpy(tangent_space(band, centre)).float() for band, centre in bands]
        return torch.cat([*tangents, power.flatten(1), evoked.flatten(1)], dim=1)

    def forward(self, features: Tensor) -> Tensor:
        return self.embed(features).double() @ self.weight + self.bias

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        rows = _sample(labels, _MOST_WINDOWS)
        features, labels, groups = features[rows], labels[rows], groups[rows]
        matrices = unpacked(features[_sample(labels, 200), :, : self.sizes[0]])
        self.set_buffers(
            centres=geometric_means(torch.cat([matrices, matrices[..., self.mirror, :][..., self.mirror]]), 1000)
        )
        x = self.embed(features).numpy()
        rows = _sample(labels, _TUNING_WINDOWS)
        views, folded = self._choose(x[rows], labels[rows], np.unique(groups[rows], return_inverse=True)[1] % 5)
        weight, bias = np.zeros((x.shape[1], self.n_outputs)), np.zeros(self.n_outputs)
        for view in views:
            own, offset = _fit_view(self.views[view], folded, x, labels)
            weight, bias = weight + 2 * own / len(views), bias + 2 * offset / len(views)
        self.set_buffers(weight=weight, bias=bias)

    def _choose(self, x: np.ndarray, labels: np.ndarray, parts: np.ndarray) -> tuple[list[int], bool]:
        """Which views vote, and whether left and right are folded together."""
        sets = [[0, 1, 2]] if len(self.views) == 3 else [[3], [3, 3, 0, 1, 2], [0, 1, 2]]
        choices = [(views, folded) for views in sets for folded in (True, False)]
        held = [parts == part for part in np.unique(parts) if len(np.unique(labels[parts != part])) == self.n_outputs]
        if not held:
            return choices[0]
        logits = {}
        for i, view in enumerate(self.views):
            for folded in (True, False):
                fits = [_fit_view(view, folded, x[~mask], labels[~mask]) for mask in held]
                logits[i, folded] = np.concatenate([x[mask] @ w + b for mask, (w, b) in zip(held, fits, strict=True)])
        true = np.concatenate([labels[mask] for mask in held])
        guesses = [np.sum([logits[i, folded] for i in views], axis=0).argmax(1) for views, folded in choices]
        scores = np.array([np.mean([np.mean(guess[true == k] == k) for k in np.unique(true)]) for guess in guesses])
        return choices[int(np.argmax(scores >= scores.max() - _LEAD))]


def _sample(labels: np.ndarray, most: int) -> np.ndarray:
    step = -(-len(labels) // most)
    return np.sort(np.concatenate([np.flatnonzero(labels == k)[::step] for k in np.unique(labels)]))


def _fit_view(view: View, folded: bool, x: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weights on all columns of `x` and a bias, for logits of unit deviation."""
    kept = view.columns <= view.mirrored if folded else np.ones(len(view.columns), bool)
    left, right = view.columns[kept], (view.mirrored if folded else view.columns)[kept]
    scale = np.where(left == right, 0.5, 0.5**0.5).astype(np.float32)
    vectors = (x[:, left] + x[:, right]) * scale
    shrinkage = view.shrinkage or float(np.clip(ledoit_wolf_shrinkage(vectors), 0.05, 1))
    own, bias = discriminant(vectors, labels, shrinkage)
    spread = float((vectors @ own + bias).std()) or 1.0
    weight = np.zeros((x.shape[1], len(bias)))
    for columns in (left, right):
        weight[columns] += own * scale[:, None]
    return weight / spread, bias / spread


PART = Recommended
