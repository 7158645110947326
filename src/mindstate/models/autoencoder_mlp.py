"""An autoencoder of time-frequency images, then an MLP for each electrode (Knyazeva et al. 2018)."""

import math
from collections.abc import Sequence
from typing import Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models._shared.base import Stage
from mindstate.models._shared.electrodes import ElectrodeVote, classify_each

# The layers' sizes are set to reach the paper's numbers of parameters.
_OUTER_FILTERS = 16
_INNER_FILTERS = 32
_DENSE_UNITS = 132
_DOWNSAMPLING = 4  # two poolings by two


def _convolutional_autoencoder(height: int, width: int, n_code: int) -> nn.Sequential:
    pooled_shape = (_INNER_FILTERS, math.ceil(height / _DOWNSAMPLING), math.ceil(width / _DOWNSAMPLING))
    n_pooled = math.prod(pooled_shape)
    encoder = nn.Sequential(
        nn.Conv2d(1, _OUTER_FILTERS, kernel_size=3, padding=1),
        nn.MaxPool2d(2, ceil_mode=True),
        nn.ELU(),
        nn.Conv2d(_OUTER_FILTERS, _INNER_FILTERS, kernel_size=3, padding=1),
        nn.MaxPool2d(2, ceil_mode=True),
        nn.ELU(),
        nn.Flatten(),
        nn.Linear(n_pooled, n_code),
    )
    decoder = nn.Sequential(
        nn.Linear(n_code, n_pooled),
        nn.ELU(),
        nn.Unflatten(1, pooled_shape),
        nn.Upsample(scale_factor=2),
        nn.Conv2d(_INNER_FILTERS, _OUTER_FILTERS, kernel_size=3, padding=1),
        nn.ELU(),
        nn.Upsample((height, width)),
        nn.Conv2d(_OUTER_FILTERS, 1, kernel_size=3, padding=1),
    )
    return nn.Sequential(encoder, decoder)


def _dense_autoencoder(height: int, width: int, n_code: int) -> nn.Sequential:
    n_pixels = height * width
    encoder = nn.Sequential(
        nn.Flatten(),
        nn.Linear(n_pixels, _DENSE_UNITS),
        nn.ELU(),
        nn.Linear(_DENSE_UNITS, n_code),
    )
    decoder = nn.Sequential(
        nn.Linear(n_code, _DENSE_UNITS),
        nn.ELU(),
        nn.Linear(_DENSE_UNITS, n_pixels),
        nn.Unflatten(1, (1, height, width)),
    )
    return nn.Sequential(encoder, decoder)


class ElectrodeLinear(nn.Module):
    """A separate dense layer for each electrode."""

    def __init__(self, n_chans: int, n_inputs: int, n_outputs: int) -> None:
        super().__init__()
        uniform = torch.empty(n_chans, n_inputs, n_outputs).uniform_(-1, 1)
        self.weight = nn.Parameter(uniform / n_inputs**0.5)  # the range with which nn.Linear starts
        self.bias = nn.Parameter(torch.zeros(n_chans, n_outputs))

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_chans, n_inputs) to (batch, n_chans, n_outputs)."""
        by_electrode = x.transpose(0, 1) @ self.weight
        return by_electrode.transpose(0, 1) + self.bias


def _single_images(images: Tensor) -> Tensor:
    """Make each channel's image an example of its own: (batch × n_chans, 1, n_freqs, n_times)."""
    return images.flatten(0, 1)[:, None]


def _reconstruct(model: "AutoencoderMlp", images: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, None]:
    """Compute the loss of the autoencoder's stage, which reads no labels."""
    originals = _single_images(images)
    reconstructions = model.autoencoder(originals).float()
    return F.mse_loss(reconstructions, originals), None


class AutoencoderMlp(nn.Module):
    """Compress each channel's time-frequency image to a code, and classify each electrode's code by itself.

    It trains in two stages. First one autoencoder learns from the images of all channels, without labels. Then that
    is frozen, and an MLP for each electrode learns from the codes. The electrodes that do best on validation data
    make the prediction.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The columns of an image.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz. This network does not use it.
    n_freqs : int
        The rows of an image.
    encoder : {"convolutional", "dense"}
        The kind of autoencoder. On images of 20 × 64, the convolutional one has about 800,000 parameters, and the
        dense one about 380,000.
    n_code : int
        The length of an image's code.
    n_hidden : int
        The hidden units of each electrode's MLP.
    n_best : int
        How many electrodes vote.

    References
    ----------
    Knyazeva et al. 2018. Single Trial EEG Classification of Tasks with Dominance of Mental and Sensory Attention with
    Deep Learning Approach.
    """

    accepts = ("image",)
    stages: Sequence[Stage] = (
        Stage(name="autoencoder", part="autoencoder", step=_reconstruct, optimizer=torch.optim.Adamax),
        Stage(name="classifier", part="heads", step=classify_each),
    )
    _phrase = (
        "a {encoder} autoencoder that compressed each channel's image to {n_code} values, followed by a perceptron "
        "with {n_hidden} hidden units for each electrode (Knyazeva et al. 2018). The two were trained in turn, the "
        "autoencoder on its reconstruction error, and the best {n_best} electrodes on validation data voted"
    )

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        n_freqs: int = 20,
        *,
        encoder: Literal["convolutional", "dense"] = "convolutional",
        n_code: PositiveInt = 152,
        n_hidden: PositiveInt = 64,
        n_best: PositiveInt = 3,
    ) -> None:
        super().__init__()
        if encoder == "dense":
            self.autoencoder = _dense_autoencoder(n_freqs, n_times, n_code)
        else:
            self.autoencoder = _convolutional_autoencoder(n_freqs, n_times, n_code)
        self.heads = nn.Sequential(
            ElectrodeLinear(n_chans, n_code, n_hidden),
            nn.ELU(),
            ElectrodeLinear(n_chans, n_hidden, n_outputs),
        )
        self.vote = ElectrodeVote(n_chans, n_best)

    def embed(self, images: Tensor) -> Tensor:
        """Encode each channel's image.

        Parameters
        ----------
        images : Tensor, shape (batch, n_chans, n_freqs, n_times)
            A time-frequency image for each channel.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_code)
            The codes.
        """
        n_chans = images.shape[1]
        encoder = self.autoencoder[0]
        codes = encoder(_single_images(images))
        return codes.unflatten(0, (-1, n_chans))

    def electrode_logits(self, images: Tensor) -> Tensor:
        """Classify each window from each electrode alone.

        Parameters
        ----------
        images : Tensor, shape (batch, n_chans, n_freqs, n_times)
            A time-frequency image for each channel.

        Returns
        -------
        Tensor, shape (batch, n_chans, n_outputs)
            The logits of each electrode's MLP.
        """
        return self.heads(self.embed(images))

    def forward(self, images: Tensor) -> Tensor:
        """Classify windows by the vote of the best electrodes.

        Parameters
        ----------
        images : Tensor, shape (batch, n_chans, n_freqs, n_times)
            A time-frequency image for each channel.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        return self.vote(self.electrode_logits(images))


PART = AutoencoderMlp
