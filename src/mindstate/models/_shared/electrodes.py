"""The vote and the loss of models that have a classifier for each electrode. See `SupportsElectrodeVote`."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models._shared.abilities import SupportsElectrodeVote

_LEAST_PROBABILITY = 1e-12  # keeps the logarithm finite


class ElectrodeVote(nn.Module):
    """Average the probabilities of the electrodes that did best on validation data.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_best : int
        How many electrodes vote once `choose` has been called. Until then all of them do.

    Attributes
    ----------
    weights : Tensor, shape (n_chans,)
        Each electrode's share of the vote.
    """

    weights: Tensor

    def __init__(self, n_chans: int, n_best: int) -> None:
        super().__init__()
        self.n_best = min(n_best, n_chans)
        self.register_buffer("weights", torch.full((n_chans,), 1 / n_chans))

    def choose(self, losses: Tensor) -> None:
        """Share the vote equally among the `n_best` electrodes with the least loss.

        Parameters
        ----------
        losses : Tensor, shape (n_chans,)
            How badly each electrode did. Of two that tie, the earlier wins.
        """
        best = losses.argsort(stable=True)[: self.n_best]
        self.weights.zero_()
        self.weights[best] = 1 / self.n_best

    def forward(self, logits: Tensor) -> Tensor:
        """Combine the electrodes' predictions.

        Parameters
        ----------
        logits : Tensor, shape (batch, n_chans, n_outputs)
            The logits of each electrode's classifier.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logarithms of the averaged probabilities, which serve as logits.
        """
        probabilities = logits.float().softmax(-1)
        averaged = (probabilities * self.weights[:, None]).sum(1)
        return averaged.clamp(min=_LEAST_PROBABILITY).log()


def classify_each(
    model: SupportsElectrodeVote, features: Tensor, labels: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor]:
    """Compute a loss under which every electrode's classifier learns by itself. This is a step of a `Stage`.

    Parameters
    ----------
    model : SupportsElectrodeVote
        The network.
    features : Tensor, shape (batch, n_chans, ...)
        What its `forward` takes.
    labels : Tensor of int, shape (batch,)
        The class of each window.
    weights : Tensor, shape (n_outputs,)
        How much a window of each class counts.

    Returns
    -------
    loss : Tensor, shape ()
        The weighted cross-entropy, averaged over the windows and the electrodes.
    logits : Tensor, shape (batch, n_outputs)
        The result of the vote.
    """
    logits = model.electrode_logits(features).float()
    n_chans = logits.shape[1]
    repeated_labels = labels.repeat_interleave(n_chans)
    total_loss = F.cross_entropy(logits.flatten(0, 1), repeated_labels, weights, reduction="sum")
    return total_loss / len(repeated_labels), model.vote(logits)
