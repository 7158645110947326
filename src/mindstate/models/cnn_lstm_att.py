"""A CNN, two LSTM layers and self-attention (Chaudhary et al. 2021, section 2.6)."""

from typing import Literal

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share


class SelfAttention(nn.Module):
    """Weights a = softmax(V tanh(U h)) over time, in several rows (eq. 12)."""

    def __init__(self, n_inputs: int, n_units: int, n_rows: int) -> None:
        super().__init__()
        self.u = nn.Linear(n_inputs, n_units, bias=False)
        self.v = nn.Linear(n_units, n_rows, bias=False)

    def forward(self, states: Tensor) -> Tensor:
        """(batch, n_steps, n_inputs) -> (batch, n_rows, n_steps)."""
        return self.v(torch.tanh(self.u(states))).softmax(dim=1).transpose(1, 2)


class CnnLstmAtt(nn.Module):
    """Reads scalograms, or raw signals through convolutions along time alone.

    With `sequence="time"` the LSTM steps through the columns of one scalogram. With "scalograms" the
    window is cut into `n_frames` successive scalograms, and each is one step.
    """

    accepts = ("image", "signal")

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        n_freqs: int = 1,
        *,
        sequence: Literal["time", "scalograms"] = "time",
        n_frames: PositiveInt = 4,
        n_filters: PositiveInt = 32,
        n_hidden: PositiveInt = 100,
        n_attention_units: PositiveInt = 64,
        n_attention_rows: PositiveInt = 4,
        dropout: Share = 0.5,
    ) -> None:
        super().__init__()
        self.n_frames = min(n_frames, n_times) if sequence == "scalograms" else 0
        layers: list[nn.Module] = []
        for n_inputs, size in ((n_chans, 5), (n_filters, 3)):
            kernel = (size if n_freqs > 1 else 1, size)
            layers += [
                nn.Conv2d(n_inputs, n_filters, kernel, padding=(kernel[0] // 2, size // 2), bias=False),
                nn.MaxPool2d((min(2, n_freqs), 2), ceil_mode=True),
                nn.BatchNorm2d(n_filters),
                nn.ReLU(inplace=True),
            ]
        self.convolutions = nn.Sequential(*layers)
        self.dropout = nn.Dropout(dropout)
        n_columns = -(-(n_times // self.n_frames) // 4) if self.n_frames else 1
        self.lstm = nn.LSTM(n_filters * -(-n_freqs // 4) * n_columns, n_hidden, num_layers=2, batch_first=True)
        self.attend = SelfAttention(n_hidden, n_attention_units, n_attention_rows)
        self.dense = nn.Linear(n_attention_rows * n_hidden, n_outputs)

    def _states(self, x: Tensor) -> Tensor:
        x = x if x.ndim == 4 else x[:, :, None]
        if self.n_frames:
            frames = x[..., : x.shape[-1] // self.n_frames * self.n_frames].unflatten(-1, (self.n_frames, -1))
            x = frames.permute(0, 3, 1, 2, 4).flatten(0, 1)
        maps = self.convolutions(x.contiguous(memory_format=torch.channels_last))
        steps = maps.permute(0, 3, 2, 1).flatten(2)  # (batch, time, frequency × filter)
        if self.n_frames:
            steps = steps.flatten(1).unflatten(0, (-1, self.n_frames))
        return self.lstm(self.dropout(steps))[0]

    def attention(self, x: Tensor) -> Tensor:
        """The weight of each step, averaged over the rows: (batch, n_steps)."""
        return F.normalize(self.attend(self._states(x)).sum(dim=1), p=1)

    def forward(self, x: Tensor) -> Tensor:
        states = self._states(x)
        return self.dense(self.dropout((self.attend(states) @ states).flatten(1)))  # eq. 13


PART = CnnLstmAtt
