"""The recurrent end that the models of De Lorenzo et al. 2021 share."""

import torch
from torch import Tensor, nn


class Recurrent(nn.Module):
    """Two LSTM layers, then a dense layer on the final states: (batch, n_steps, n_inputs) -> logits."""

    def __init__(self, n_inputs: int, n_hidden: int, n_outputs: int, dropout: float, both_ways: bool) -> None:
        super().__init__()
        self.n_ways = 1 + both_ways
        self.lstm = nn.LSTM(n_inputs, n_hidden, num_layers=2, batch_first=True, bidirectional=both_ways)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(self.n_ways * n_hidden, n_outputs)

    def forward(self, steps: Tensor) -> Tensor:
        final = self.lstm(steps)[1][0][-self.n_ways :]
        return self.dense(self.dropout(torch.cat(final.unbind(0), dim=1)))
