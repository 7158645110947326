"""The recurrent end that the models of De Lorenzo et al. 2021 share."""

import torch
from torch import Tensor, nn

from mindstate.models._shared.layout import arrange_steps


class Recurrent(nn.Module):
    """Two LSTM layers, then a dense layer on the second one's final states.

    With `both_ways` they are BiLSTM layers, with `n_hidden` units in each direction.
    """

    def __init__(self, n_inputs: int, n_hidden: int, n_outputs: int, dropout: float, both_ways: bool) -> None:
        super().__init__()
        self.n_ways = 2 if both_ways else 1
        self.lstm = nn.LSTM(n_inputs, n_hidden, num_layers=2, batch_first=True, bidirectional=both_ways)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(self.n_ways * n_hidden, n_outputs)

    def forward(self, steps: Tensor) -> Tensor:
        """Map sequences (batch, n_steps, n_inputs) to logits (batch, n_outputs)."""
        _, (final_states, _) = self.lstm(arrange_steps(steps))  # (layers × directions, batch, n_hidden)
        last_layer = final_states[-self.n_ways :]
        summary = torch.cat(last_layer.unbind(0), dim=1)
        return self.dense(self.dropout(summary))
