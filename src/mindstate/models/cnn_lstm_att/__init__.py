"""A CNN, two LSTM layers and self-attention (Chaudhary et al. 2021, section 2.6)."""

import math
from typing import Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share
from mindstate.config._phrases import Usage
from mindstate.models._shared.base import Stage, classify
from mindstate.models._shared.layout import arrange_images, arrange_steps

_DOWNSAMPLING = 4  # two poolings by two
_COUPLING_LENGTH = 16  # of the vector that its layer reads, which then learns as fast from 2 channels as from 32


class SelfAttention(nn.Module):
    """Weigh the steps of a sequence by a = softmax(V tanh(U h)), which is the paper's equation 12.

    U has `n_units` rows. Each of V's `n_rows` gives a weighting of its own, and so can attend to another moment.
    """

    def __init__(self, n_inputs: int, n_units: int, n_rows: int) -> None:
        super().__init__()
        self.u = nn.Linear(n_inputs, n_units, bias=False)
        self.v = nn.Linear(n_units, n_rows, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        """Map states (batch, n_steps, n_inputs) to weights (batch, n_rows, n_steps) that sum to 1 in each row."""
        scores = self.v(torch.tanh(self.u(states)))
        return scores.softmax(dim=1).transpose(1, 2)


def _convolution_block(n_inputs: int, n_filters: int, kernel_size: int, n_freqs: int) -> list[nn.Module]:
    """Make layers that convolve, and pool by two. On an image of one row they work along time alone."""
    kernel_height = kernel_size if n_freqs > 1 else 1
    pool_height = 2 if n_freqs > 1 else 1
    padding = (kernel_height // 2, kernel_size // 2)
    return [
        nn.Conv2d(n_inputs, n_filters, (kernel_height, kernel_size), padding=padding, bias=False),
        nn.MaxPool2d((pool_height, 2), ceil_mode=True),
        nn.BatchNorm2d(n_filters),
        nn.ReLU(inplace=True),
    ]


class CnnLstmAtt(nn.Module):
    """Read scalograms with two convolutions, two LSTM layers, and self-attention over time.

    The convolutions find patterns in time and frequency, and the LSTM follows them through the window. Attention then
    averages the LSTM's states, weighing the moments that tell most, and a dense layer classifies the result. Given raw
    signals instead, the convolutions run along time alone, which is the paper's Conv1D variant.

    Power does not show how channels move together. If the scalograms come with rows of coupling, as those of
    `features=coupled_scalogram` do, a second dense layer reads these rows. Each branch learns from a loss of its own,
    and the logits are their weighted mean. The paper has no such branch.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The columns of a scalogram, or the samples of a raw window.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz. This network does not use it.
    n_freqs : int
        The rows of a scalogram, or 1 for raw signals.
    n_coupling_rows : int
        How many of those rows, at the end, hold the coupling between channels.
    sequence : {"time", "scalograms"}
        What the LSTM steps through. With "time", a step is four columns of the scalogram, pooled into one. With
        "scalograms", the window is cut into `n_frames` successive scalograms, and each is one step.
    n_frames : int
        With `sequence="scalograms"`, the number of steps. Columns left over at the end are not read.
    frame_overlap : float
        The share of each of those scalograms that the next one repeats.
    n_spatial : int or None
        If there are more channels than this, a learned layer first mixes them into so many images. The cost of the
        convolutions then does not grow with the cap. The paper has four channels, and no such layer.
    n_filters : int
        The filters of each convolution.
    n_hidden : int
        The units of each LSTM layer.
    n_attention_units : int
        The hidden units of the attention.
    n_attention_rows : int
        How many weightings of the steps the attention makes.
    dropout : float
        The share of units dropped in training, before the LSTM and before the dense layer.

    References
    ----------
    Chaudhary et al. 2021. Sabotage Detection Using DL Models on EEG Data From a Cognitive-Motor Integration Task.

    Examples
    --------
    Classify eight windows of four channels, each a scalogram of 32 frequencies and 64 columns:

    >>> import torch
    >>> from mindstate.models import CnnLstmAtt
    >>> model = CnnLstmAtt(n_chans=4, n_times=64, n_outputs=2, sfreq=256.0, n_freqs=32).eval()
    >>> scalograms = torch.randn(8, 4, 32, 64)
    >>> model(scalograms).shape
    torch.Size([8, 2])

    The attention has a weight for every four columns:

    >>> model.attention(scalograms).shape
    torch.Size([8, 16])
    """

    accepts = ("image", "signal")

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        n_freqs: int = 1,
        n_coupling_rows: int = 0,
        *,
        sequence: Literal["time", "scalograms"] = "time",
        n_frames: PositiveInt = 4,
        frame_overlap: Share = 0.0,
        n_spatial: PositiveInt | None = None,
        n_filters: PositiveInt = 32,
        n_hidden: PositiveInt = 100,
        n_attention_units: PositiveInt = 64,
        n_attention_rows: PositiveInt = 4,
        dropout: Share = 0.5,
    ) -> None:
        super().__init__()
        n_freqs -= n_coupling_rows
        self.n_freqs = n_freqs
        if sequence == "scalograms":
            self.n_frames = min(n_frames, n_times)
            self.frame_overlap = frame_overlap
            frame_width, _ = self._frame_sizes(n_times)
            columns_per_step = math.ceil(frame_width / _DOWNSAMPLING)
        else:
            self.n_frames = 0  # the window is not cut into frames
            columns_per_step = 1
        rows_per_step = math.ceil(n_freqs / _DOWNSAMPLING)
        n_step_values = n_filters * rows_per_step * columns_per_step

        n_images = min(n_chans, n_spatial or n_chans)
        self.spatial = nn.Conv2d(n_chans, n_images, kernel_size=1, bias=False) if n_images < n_chans else nn.Identity()
        self.convolutions = nn.Sequential(
            *_convolution_block(n_images, n_filters, kernel_size=5, n_freqs=n_freqs),
            *_convolution_block(n_filters, n_filters, kernel_size=3, n_freqs=n_freqs),
        )
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(n_step_values, n_hidden, num_layers=2, batch_first=True)
        self.attend = SelfAttention(n_hidden, n_attention_units, n_attention_rows)
        self.dense = nn.Linear(n_attention_rows * n_hidden, n_outputs)

        self.coupling = None
        if n_coupling_rows:
            self.coupling = nn.Linear(n_chans * n_coupling_rows, n_outputs)
            nn.init.zeros_(self.coupling.weight)  # random weights would stay, wherever the training people do not vary
            self.stages = [Stage(step=_classify_by_each_branch)]

    def _frame_sizes(self, n_times: int) -> tuple[int, int]:
        """Give the columns of the widest frames that fit, and those from one frame's start to the next."""
        for width in range(n_times, 1, -1):
            hop = max(1, round(width * (1 - self.frame_overlap)))
            if width + (self.n_frames - 1) * hop <= n_times:
                return width, hop
        return 1, 1

    def _cut_into_frames(self, images: Tensor) -> Tensor:
        """Make each frame an example of its own: (batch × n_frames, n_chans, n_freqs, frame_width)."""
        width, hop = self._frame_sizes(images.shape[-1])
        frames = [images[..., number * hop : number * hop + width] for number in range(self.n_frames)]
        return torch.stack(frames, dim=1).flatten(0, 1)

    def _images(self, x: Tensor) -> Tensor:
        """Take what the convolutions read. A raw signal is an image of one row."""
        return x[:, :, : self.n_freqs] if x.ndim == 4 else x[:, :, None]

    def _coupling_vectors(self, x: Tensor) -> Tensor:
        """Take what the layer `coupling` reads: (batch, n_chans × n_coupling_rows)."""
        values = x[:, :, self.n_freqs :, 0].flatten(1)
        return values * (_COUPLING_LENGTH / math.sqrt(values.shape[1]))

    def _states(self, x: Tensor) -> Tensor:
        """Compute the LSTM's state at each step: (batch, n_steps, n_hidden)."""
        images = self._images(x)
        if self.n_frames > 0:
            images = self._cut_into_frames(images)
        maps = self.convolutions(self.spatial(arrange_images(images)))
        steps = maps.permute(0, 3, 2, 1).flatten(2)  # (batch, time, frequency × filter)
        if self.n_frames > 0:
            steps = steps.flatten(1).unflatten(0, (-1, self.n_frames))  # all columns of a frame make one step
        states, _ = self.lstm(arrange_steps(self.dropout(steps)))
        return states

    def attention(self, x: Tensor) -> Tensor:
        """Compute the weight of each step, averaged over the attention's rows.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_freqs, n_times) or (batch, n_chans, n_times)
            Scalograms, or the scaled signal.

        Returns
        -------
        Tensor, shape (batch, n_steps)
            Weights that sum to 1 for each window.
        """
        weights = self.attend(self._states(x))
        return F.normalize(weights.sum(dim=1), p=1)

    def forward(self, x: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_freqs, n_times) or (batch, n_chans, n_times)
            Scalograms with any rows of coupling, or the scaled signal.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        logits = self._attended_logits(x)
        if self.coupling is None:
            return logits
        return _join_branches(logits, self.coupling(self._coupling_vectors(x)))

    def _attended_logits(self, x: Tensor) -> Tensor:
        states = self._states(x)
        weights = self.attend(states)
        summary = (weights @ states).flatten(1)  # the paper's equation 13
        return self.dense(self.dropout(summary))

    @staticmethod
    def _phrase(usage: Usage) -> str:
        text = (
            "a network after Chaudhary et al. 2021: two convolutions of {n_filters} filters, two LSTM layers of "
            "{n_hidden} units, and self-attention with {n_attention_units} hidden units and {n_attention_rows} rows, "
            "with a dropout of {dropout}"
        )
        if usage["sequence"] == "scalograms":
            text += ". The LSTM stepped through {n_frames} parts of the window, which overlapped by {frame_overlap}"
        if usage["n_spatial"] and usage["n_spatial"] < len(usage.signal["ch_names"]):
            text += ". A learned layer first mixed the channels down to {n_spatial}"
        if usage.features.options.get("n_coupled"):
            text += ". A dense layer with a loss of its own read the coupling, and the logits of both were averaged"
        return usage.fill(text)


def _join_branches(attended: Tensor, coupled: Tensor) -> Tensor:
    """Count the coupling twice, since the LSTM grows too sure of what it saw in its training people."""
    return (attended + 2 * coupled) / 3


def _classify_by_each_branch(model: CnnLstmAtt, x: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Give each branch its own loss. With one for both, a branch stops learning once the other fits the windows."""
    assert model.coupling is not None
    attended_loss, attended = classify(model._attended_logits, x, labels, weights)
    coupled_loss, coupled = classify(model.coupling, model._coupling_vectors(x), labels, weights)
    return _join_branches(attended_loss, coupled_loss), _join_branches(attended, coupled)


PART = CnnLstmAtt
