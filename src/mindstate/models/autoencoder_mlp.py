"""An autoencoder of time-frequency images, then an MLP for each electrode (Knyazeva et al. 2018)."""

from typing import Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models.base import Stage
from mindstate.models.electrodes import ElectrodeVote, classify_each


def _convolutional(height: int, width: int, n_code: int) -> nn.Sequential:
    small = (32, -(-height // 4), -(-width // 4))
    flat = small[0] * small[1] * small[2]
    encoder = nn.Sequential(
        *(nn.Conv2d(1, 16, 3, padding=1), nn.MaxPool2d(2, ceil_mode=True), nn.ELU()),
        *(nn.Conv2d(16, 32, 3, padding=1), nn.MaxPool2d(2, ceil_mode=True), nn.ELU()),
        *(nn.Flatten(), nn.Linear(flat, n_code)),
    )
    decoder = nn.Sequential(
        *(nn.Linear(n_code, flat), nn.ELU(), nn.Unflatten(1, small)),
        *(nn.Upsample(scale_factor=2), nn.Conv2d(32, 16, 3, padding=1), nn.ELU()),
        *(nn.Upsample((height, width)), nn.Conv2d(16, 1, 3, padding=1)),
    )
    return nn.Sequential(encoder, decoder)


def _dense(height: int, width: int, n_code: int) -> nn.Sequential:
    encoder = nn.Sequential(nn.Flatten(), nn.Linear(height * width, 132), nn.ELU(), nn.Linear(132, n_code))
    decoder = nn.Sequential(
        nn.Linear(n_code, 132), nn.ELU(), nn.Linear(132, height * width), nn.Unflatten(1, (1, height, width))
    )
    return nn.Sequential(encoder, decoder)


class ElectrodeLinear(nn.Module):
    """A dense layer of its own for each electrode, on (batch, n_chans, n_inputs)."""

    def __init__(self, n_chans: int, n_inputs: int, n_outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.empty(n_chans, n_inputs, n_outputs).uniform_(-1, 1) / n_inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(n_chans, n_outputs))

    def forward(self, x: Tensor) -> Tensor:
        return (x.transpose(0, 1) @ self.weight).transpose(0, 1) + self.bias


def _reconstruct(model: "AutoencoderMlp", images: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, None]:
    each = images.flatten(0, 1)[:, None]
    return F.mse_loss(model.autoencoder(each).float(), each), None


class AutoencoderMlp(nn.Module):
    """The autoencoder learns from all channels' images, without labels, and is then frozen.

    On images of 20 × 64 the convolutional one has about 800,000 parameters, and the dense one about 380,000.
    """

    accepts = ("image",)
    stages = (
        Stage("autoencoder", "autoencoder", _reconstruct, torch.optim.Adamax),
        Stage("classifier", "heads", classify_each),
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
        self.autoencoder = (_dense if encoder == "dense" else _convolutional)(n_freqs, n_times, n_code)
        self.heads = nn.Sequential(
            ElectrodeLinear(n_chans, n_code, n_hidden), nn.ELU(), ElectrodeLinear(n_chans, n_hidden, n_outputs)
        )
        self.vote = ElectrodeVote(n_chans, n_best)

    def embed(self, images: Tensor) -> Tensor:
        """Each electrode's code."""
        return self.autoencoder[0](images.flatten(0, 1)[:, None]).unflatten(0, (-1, images.shape[1]))

    def electrode_logits(self, images: Tensor) -> Tensor:
        return self.heads(self.embed(images))

    def forward(self, images: Tensor) -> Tensor:
        return self.vote(self.electrode_logits(images))


PART = AutoencoderMlp
