"""A residual network of convolutions along time (Zhang et al. 2019)."""

from typing import Annotated

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share


class Block(nn.Module):
    """Two convolutions with batch norm, a shortcut, downsampling by two, dropout.

    Time is the width of an image one row high, because only 2D convolutions have a fast channels-last path.
    """

    def __init__(self, n_inputs: int, n_filters: int, length: int, dropout: float) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for width in (n_inputs, n_filters):
            convolution = nn.Conv2d(width, n_filters, (1, length), padding=(0, length // 2), bias=False)
            layers += [convolution, nn.BatchNorm2d(n_filters), nn.ReLU(inplace=True)]
        self.body = nn.Sequential(*layers)
        self.shortcut = nn.Identity() if n_inputs == n_filters else nn.Conv2d(n_inputs, n_filters, 1, bias=False)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        joined = self.body(x)[..., : x.shape[-1]] + self.shortcut(x)
        return self.dropout(F.max_pool2d(joined, (1, min(2, x.shape[-1])), ceil_mode=True))


class ResNet1d(nn.Module):
    """One block for each of `filter_lengths`, then the mean over time and a dense layer."""

    accepts = ("signal",)

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        *,
        filter_lengths: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = (15, 11, 9, 7, 5, 3),
        n_filters: PositiveInt = 32,
        dropout: Share = 0.5,
    ) -> None:
        super().__init__()
        blocks = (Block(n_filters if i else n_chans, n_filters, size, dropout) for i, size in enumerate(filter_lengths))
        self.blocks = nn.Sequential(*blocks)
        self.dense = nn.Linear(n_filters, n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.dense(self.blocks(x[:, :, None].contiguous(memory_format=torch.channels_last)).mean(dim=(2, 3)))


PART = ResNet1d
