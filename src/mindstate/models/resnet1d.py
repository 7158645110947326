"""A residual network of convolutions along time (Zhang et al. 2019)."""

from typing import Annotated

from pydantic import Field, PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share
from mindstate.models._shared.layout import arrange_images


class Block(nn.Module):
    """Two convolutions of `length` samples with batch norm and a shortcut, then pooling by two and dropout.

    Time is the width of an image one row high, because only 2D convolutions have a fast channels-last path.
    """

    def __init__(self, n_inputs: int, n_filters: int, length: int, dropout: float) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for n_maps_in in (n_inputs, n_filters):
            self.body.append(nn.Conv2d(n_maps_in, n_filters, (1, length), padding=(0, length // 2), bias=False))
            self.body.append(nn.BatchNorm2d(n_filters))
            self.body.append(nn.ReLU(inplace=True))
        self.shortcut = nn.Identity() if n_inputs == n_filters else nn.Conv2d(n_inputs, n_filters, 1, bias=False)
        self.dropout = nn.Dropout(dropout)

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_inputs, 1, n_times) to (batch, n_filters, 1, ceil(n_times / 2))."""
        n_times = x.shape[-1]
        maps = self.body(x)[..., :n_times]  # a filter of even length adds a sample
        maps = maps + self.shortcut(x)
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
        The samples in a window. It is not used, since the network takes any number.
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

    References
    ----------
    Zhang et al. 2019. Deep Learning Decoding of Mental State in Non-invasive Brain Computer Interface.
    """

    accepts = ("signal",)
    _phrase = (
        "a residual network of convolutions along time (after Zhang et al. 2019), with one block for each of the "
        "filter lengths {filter_lengths}, {n_filters} filters and a dropout of {dropout}"
    )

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
        self.blocks = nn.Sequential()
        n_inputs = n_chans
        for length in filter_lengths:
            self.blocks.append(Block(n_inputs, n_filters, length, dropout))
            n_inputs = n_filters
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


PART = ResNet1d
