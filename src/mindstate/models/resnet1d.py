"""A residual network of convolutions along time (Zhang et al. 2019)."""

import math
from typing import Annotated

from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share
from mindstate.config._phrases import Usage
from mindstate.models._shared.layout import arrange_images


class Block(nn.Module):
    """Two convolutions of `length` samples with batch norm and a shortcut, then pooling by two and dropout.

    Time is the width of an image one row high, because only 2D convolutions have a fast channels-last path.
    """

    def __init__(self, n_inputs: int, n_filters: int, length: int, dropout: float, stride: int = 1) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for n_maps_in, step in ((n_inputs, stride), (n_filters, 1)):
            self.body.append(nn.Conv2d(n_maps_in, n_filters, (1, length), (1, step), (0, length // 2), bias=False))
            self.body.append(nn.BatchNorm2d(n_filters))
            self.body.append(nn.ReLU(inplace=True))
        self.stride = stride
        self.shortcut = nn.Identity() if n_inputs == n_filters else nn.Conv2d(n_inputs, n_filters, 1, bias=False)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_inputs, 1, n_times) to (batch, n_filters, 1, ceil(n_times / stride / 2))."""
        passed_on = self.shortcut(arrange_images(x[..., :: self.stride]))
        n_times = passed_on.shape[-1]
        maps = self.body(x)[..., :n_times]  # a filter of even length adds a sample
        maps = maps + passed_on
        pool_width = min(2, n_times)
        pooled = F.max_pool2d(maps, (1, pool_width), ceil_mode=True)
        return self.dropout(pooled)


class ResNet1d(nn.Module):
    """Read the signal with residual blocks, average over time, and classify with a dense layer.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window. Only `max_steps` uses it.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz. This network does not use it.
    filter_lengths : tuple of int
        One block for each, with filters of that many samples. Each block halves the sampling rate.
    n_filters : int
        The filters of each convolution.
    dropout : float
        The share of units dropped in training, after each block.
    max_steps : int or None
        In a window of more samples than this, the first convolution moves several samples at a time, though never
        more than its length. With None it moves sample by sample, as in the paper.

    References
    ----------
    Zhang et al. 2019. Deep Learning Decoding of Mental State in Non-invasive Brain Computer Interface.
    """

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
        max_steps: PositiveInt | None = None,
    ) -> None:
        super().__init__()
        self.blocks = nn.Sequential()
        n_inputs = n_chans
        stride = _first_stride(n_times, max_steps, filter_lengths[0])
        for length in filter_lengths:
            self.blocks.append(Block(n_inputs, n_filters, length, dropout, stride))
            n_inputs, stride = n_filters, 1
        self.dense = nn.Linear(n_filters, n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The scaled signal.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        images = arrange_images(x[:, :, None])
        maps = self.blocks(images)
        return self.dense(maps.mean(dim=(2, 3)))

    @staticmethod
    def _phrase(usage: Usage) -> str:
        text = (
            "a residual network of convolutions along time (after Zhang et al. 2019), with one block for each of the "
            "filter lengths {filter_lengths}, {n_filters} filters and a dropout of {dropout}"
        )
        stride = _first_stride(usage.signal["n_times"], usage["max_steps"], usage["filter_lengths"][0])
        if stride > 1:
            text += f". Its first convolution had a stride of {stride} samples"
        return usage.fill(text)


def _first_stride(n_times: int, max_steps: int | None, length: int) -> int:
    """Count the samples by which the first filter moves. No more than its length, so that it reads every one."""
    return min(math.ceil(n_times / max_steps), length) if max_steps else 1


PART = ResNet1d
