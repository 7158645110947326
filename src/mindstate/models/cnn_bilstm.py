"""A CNN on each frame of the electrode mesh, then two BiLSTM layers (De Lorenzo et al. 2021)."""

from itertools import pairwise

import torch
from pydantic import PositiveInt
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config import Share
from mindstate.config._phrases import Usage
from mindstate.features.base import average_down
from mindstate.models._shared.layout import arrange_images
from mindstate.models._shared.recurrent import Recurrent

_FILTER_SECONDS = 0.25  # one cycle of 4 Hz
_FILTERED_SFREQ = 32  # Hz, at which the filters' output is sampled
_MOST_FRAMES = 8
# An evoked response needs more frames, and is small beside the chance changes of power.
_MOST_FRAMES_OF_EPOCH = 32
_POWER_WEIGHT_IN_EPOCH = 0.25
_POWER_FLOOR = 1e-4  # keeps the logarithm and its gradient finite


class _BandMaps(nn.Module):
    """Sum up each cell's signal in a few frames, by its mean and by its log power behind learned filters."""

    def __init__(self, n_bands: int, n_cells: int, sfreq: float, has_epochs: bool) -> None:
        super().__init__()
        self.most_frames = _MOST_FRAMES_OF_EPOCH if has_epochs else _MOST_FRAMES
        self.power_weight = _POWER_WEIGHT_IN_EPOCH if has_epochs else 1.0
        reach = round(_FILTER_SECONDS * sfreq / 2)
        self.stride = max(1, round(sfreq / _FILTERED_SFREQ))
        self.filters = nn.Conv2d(1, n_bands, (1, 2 * reach + 1), (1, self.stride), padding=(0, reach), bias=False)
        self.norm = nn.BatchNorm1d((n_bands + 1) * n_cells, affine=False)  # each cell by itself

    def forward(self, x: Tensor) -> Tensor:
        """Map (batch, n_times, n_rows, n_columns) to (batch, n_frames, n_bands + 1, n_rows, n_columns)."""
        signal = x.flatten(2).mT[:, None]  # (batch, 1, n_cells, n_times)
        filtered = self.filters(arrange_images(signal)).float()
        power = average_down(filtered.square(), self.most_frames)
        log_power = torch.where(power > 0, (power + _POWER_FLOOR).log(), 0.0)  # an empty cell stays zero
        slow_signal = F.avg_pool2d(signal.float(), (1, self.stride), ceil_mode=True)
        maps = torch.cat([log_power, average_down(slow_signal, self.most_frames)], dim=1)
        values = maps.permute(0, 3, 1, 2).contiguous()  # (batch, n_frames, n_bands + 1, n_cells)
        normalised = self.norm(values.flatten(2).flatten(0, 1))
        frames = normalised.reshape(*values.shape[:3], *x.shape[2:])
        return torch.cat([self.power_weight * frames[:, :, :-1], frames[:, :, -1:]], dim=2)


class CnnBiLstm(nn.Module):
    """Read a window as a film of the scalp, with a CNN in space and a bidirectional LSTM in time.

    Each frame is a mesh in which every electrode has a cell. Three 3 × 3 convolutions and a dense layer sum up a
    frame, and two BiLSTM layers then step through the frames.

    Parameters
    ----------
    n_chans : int
        The number of channels. It is not used, since the mesh has placed them.
    n_times : int
        The frames in a window. It is not used, since the recurrent layers take any number.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz. It sets the length of the filters of `n_bands`.
    n_rows : int
        The rows of the mesh, from the front of the head to the back.
    n_columns : int
        The columns of the mesh, from left to right.
    tmin : float or None
        Where an epoch starts, in seconds from its marker. None for windows of continuous signal.
    n_filters : int
        The filters of the first convolution. The second has twice as many, and the third four times.
    n_dense : int
        The units of the dense layer that sums up a frame.
    n_hidden : int
        The units of each LSTM layer, in each direction that it reads.
    dropout : float
        The share of units dropped in training, before and after the recurrent layers.
    n_bands : int or None
        The filters along time that the network learns, if any. The convolutions then read up to 8 frames of the log
        power in these bands and of the mean signal, or 32 of an epoch. With None they read every frame of the signal,
        as in the paper.
    batch_norm : bool
        Whether each convolution is normalised. Without it, the signal of a few electrodes fades from layer to layer.

    References
    ----------
    De Lorenzo et al. 2021. Deep Neural Network modeling using CNN and BiLSTM for online Passive EEG Brain-Computer
    Interface to classify Mental Workload.
    """

    accepts = ("mesh",)
    both_ways = True
    _layers = "two bidirectional LSTM layers of {n_hidden} units in each direction"

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        n_rows: int = 10,
        n_columns: int = 11,
        tmin: float | None = None,
        *,
        n_filters: PositiveInt = 32,
        n_dense: PositiveInt = 128,
        n_hidden: PositiveInt = 64,
        dropout: Share = 0.5,
        n_bands: PositiveInt | None = None,
        batch_norm: bool = False,
    ) -> None:
        super().__init__()
        self.bands = _BandMaps(n_bands, n_rows * n_columns, sfreq, tmin is not None) if n_bands else None
        self.batch_norm = batch_norm
        map_counts = [1 + (n_bands or 0), n_filters, 2 * n_filters, 4 * n_filters]
        self.convolutions = nn.Sequential()
        for n_maps_in, n_maps_out in pairwise(map_counts):
            self.convolutions.append(nn.Conv2d(n_maps_in, n_maps_out, kernel_size=3, padding=1))
            if batch_norm:
                self.convolutions.append(nn.BatchNorm2d(n_maps_out))
            self.convolutions.append(nn.ELU(inplace=True))
        n_frame_values = map_counts[-1] * n_rows * n_columns
        self.dense = nn.Sequential(nn.Linear(n_frame_values, n_dense), nn.ELU(), nn.Dropout(dropout))
        self.recurrent = Recurrent(n_dense, n_hidden, n_outputs, dropout, self.both_ways)

    def forward(self, x: Tensor) -> Tensor:
        """Classify windows.

        Parameters
        ----------
        x : Tensor, shape (batch, n_times, n_rows, n_columns)
            The frames of the electrode mesh.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            The logits.
        """
        frames = x[:, :, None] if self.bands is None else self.bands(x)  # (batch, n_frames, n_maps, n_rows, n_columns)
        n_frames = frames.shape[1]
        maps = self.convolutions(arrange_images(frames.flatten(0, 1)))
        if not self.batch_norm:  # on MPS, that needs a contiguous gradient
            maps = maps.permute(0, 2, 3, 1)  # filters last, as they lie in memory except on MPS
        steps = self.dense(maps.flatten(1)).unflatten(0, (-1, n_frames))
        return self.recurrent(steps)

    @classmethod
    def _phrase(cls, usage: Usage) -> str:
        normalised = " with batch normalisation" if usage["batch_norm"] else ""
        text = (
            f"a network after De Lorenzo et al. 2021: three convolutions{normalised} on each frame ({{n_filters}} "
            f"filters, doubled twice), a dense layer of {{n_dense}} units, and {cls._layers}, with a dropout of "
            "{dropout}"
        )
        if usage["n_bands"]:
            most_frames = _MOST_FRAMES_OF_EPOCH if usage.has_epochs else _MOST_FRAMES
            text += (
                f". Unlike in that paper, a window was first summed up in at most {most_frames} frames, which held "
                "each electrode's mean signal and its log power behind {n_bands} learned temporal filters"
            )
        return usage.fill(text)


PART = CnnBiLstm
