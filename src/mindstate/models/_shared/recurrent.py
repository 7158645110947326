"""The recurrent end that the models of De Lorenzo et al. 2021 share."""

import torch
from torch import Tensor, nn

from mindstate.models._shared.layout import arrange_steps


class Recurrent(nn.Module):
    """Two LSTM layers, then a dense layer on the second one's final states.

    Parameters
    ----------
    n_inputs : int
        The values in a step.
    n_hidden : int
        The units of each LSTM layer, in each direction that it reads.
    n_outputs : int
        The number of classes.
    dropout : float
        The share of units dropped in training, before the dense layer.
    both_ways : bool
        Whether the layers also read the steps backwards, as a BiLSTM does.
    """

    def __init__(self, n_inputs: int, n_hidden: int, n_outputs: int, dropout: float, both_ways: bool) -> None:
        super().__init__()
        self.n_ways = 2 if both_ways else 1
        self.lstm = nn.LSTM(n_inputs, n_hidden, num_layers=2, batch_first=True, bidirectional=both_ways)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(self.n_ways * n_hidden, n_outputs)

    def forward(self, steps: Tensor) -> Tensor:
        """Classify sequences.

        Parameters
        ----------
        steps : Tensor, shape (batch, n_steps, n_inputs)
            The sequences.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        _, (final_states, _) = self.lstm(arrange_steps(steps))  # (layers × directions, batch, n_hidden)
        last_layer = final_states[-self.n_ways :]
        summary = torch.cat(last_layer.unbind(0), dim=1)
        return self.dense(self.dropout(summary))
