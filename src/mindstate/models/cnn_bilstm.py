"""A CNN on each frame of the electrode mesh, then two BiLSTM layers (De Lorenzo et al. 2021)."""

from itertools import pairwise

import torch
from pydantic import PositiveInt
from torch import Tensor, nn

from mindstate.config import Share
from mindstate.models.recurrent import Recurrent


class CnnBiLstm(nn.Module):
    """Three 3 × 3 convolutions of `n_filters`, twice and four times as many filters, and a dense layer."""

    accepts = ("mesh",)
    both_ways = True

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        n_rows: int = 10,
        n_columns: int = 11,
        *,
        n_filters: PositiveInt = 32,
        n_dense: PositiveInt = 128,
        n_hidden: PositiveInt = 64,
        dropout: Share = 0.5,
    ) -> None:
        super().__init__()
        widths = [1, n_filters, 2 * n_filters, 4 * n_filters]
        layers = [(nn.Conv2d(a, b, 3, padding=1), nn.ELU(inplace=True)) for a, b in pairwise(widths)]
        self.convolutions = nn.Sequential(*(layer for pair in layers for layer in pair))
        self.dense = nn.Sequential(nn.Linear(widths[-1] * n_rows * n_columns, n_dense), nn.ELU(), nn.Dropout(dropout))
        self.recurrent = Recurrent(n_dense, n_hidden, n_outputs, dropout, self.both_ways)

    def forward(self, x: Tensor) -> Tensor:
        frames = x.flatten(0, 1)[:, None].contiguous(memory_format=torch.channels_last)
        maps = self.convolutions(frames).permute(0, 2, 3, 1).flatten(1)
        return self.recurrent(self.dense(maps).unflatten(0, (-1, x.shape[1])))


PART = CnnBiLstm
