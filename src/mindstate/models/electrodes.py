"""For models with one classifier an electrode.

Such a model has `electrode_logits(features)`, (batch, n_chans, n_outputs), and an `ElectrodeVote` as `vote`.
"""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class ElectrodeVote(nn.Module):
    """Averages the probabilities of the electrodes that did best on validation data."""

    weights: Tensor

    def __init__(self, n_chans: int, n_best: int) -> None:
        super().__init__()
        self.n_best = min(n_best, n_chans)
        self.register_buffer("weights", torch.full((n_chans,), 1 / n_chans))

    def choose(self, losses: Tensor) -> None:
        self.weights.zero_()[losses.argsort(stable=True)[: self.n_best]] = 1 / self.n_best

    def forward(self, logits: Tensor) -> Tensor:
        return (logits.float().softmax(-1) * self.weights[:, None]).sum(1).clamp(min=1e-12).log()


def classify_each(model: Any, features: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Every electrode's classifier learns by itself."""
    logits = model.electrode_logits(features).float()
    each = labels.repeat_interleave(logits.shape[1])
    return F.cross_entropy(logits.flatten(0, 1), each, weights, reduction="sum") / len(each), model.vote(logits)
