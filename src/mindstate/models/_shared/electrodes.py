"""The vote and the loss of models that have a classifier for each electrode. See `SupportsElectrodeVote`."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models._shared.abilities import SupportsElectrodeVote

_LEAST_PROBABILITY = 1e-12  # keeps the logarithm finite


class ElectrodeVote(nn.Module):
    """Average the probabilities of the `n_best` electrodes on validation data. Until `choose` is called, all vote."""

    weights: Tensor  # (n_chans,): each electrode's share of the vote

    def __init__(self, n_chans: int, n_best: int) -> None:
        super().__init__()
        self.n_best = min(n_best, n_chans)
        self.register_buffer("weights", torch.full((n_chans,), 1 / n_chans))

    def choose(self, losses: Tensor) -> None:
        """Share the vote equally among the `n_best` electrodes with the least loss. In a tie, the earlier wins."""
        best = losses.argsort(stable=True)[: self.n_best]
        self.weights.zero_()
        self.weights[best] = 1 / self.n_best

    def forward(self, logits: Tensor) -> Tensor:
        """Turn logits (batch, n_chans, n_outputs) into the log of the averaged probabilities (batch, n_outputs)."""
        probabilities = logits.float().softmax(-1)
        averaged = (probabilities * self.weights[:, None]).sum(1)
        return averaged.clamp(min=_LEAST_PROBABILITY).log()


def classify_each(
    model: SupportsElectrodeVote, features: Tensor, labels: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor]:
    """Give the cross-entropy averaged over windows and electrodes, and the logits of the vote.

    With this as the step of a `Stage`, every electrode's classifier learns by itself.
    """
    logits = model.electrode_logits(features).float()
    n_chans = logits.shape[1]
    repeated_labels = labels.repeat_interleave(n_chans)
    total_loss = F.cross_entropy(logits.flatten(0, 1), repeated_labels, weights, reduction="sum")
    return total_loss / len(repeated_labels), model.vote(logits)
