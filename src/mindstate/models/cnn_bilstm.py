"""A CNN on each frame of the electrode mesh, then two BiLSTM layers (De Lorenzo et al. 2021)."""

from itertools import pairwise

from pydantic import PositiveInt
from torch import Tensor, nn

from mindstate.config import Share
from mindstate.models._shared.layout import arrange_images
from mindstate.models._shared.recurrent import Recurrent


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
        The sampling rate, in Hz. This network does not use it.
    n_rows : int
        The rows of the mesh, from the front of the head to the back.
    n_columns : int
        The columns of the mesh, from left to right.
    n_filters : int
        The filters of the first convolution. The second has twice as many, and the third four times.
    n_dense : int
        The units of the dense layer that sums up a frame.
    n_hidden : int
        The units of each LSTM layer, in each direction that it reads.
    dropout : float
        The share of units dropped in training, before and after the recurrent layers.

    References
    ----------
    De Lorenzo et al. 2021. Deep Neural Network modeling using CNN and BiLSTM for online Passive EEG Brain-Computer
    Interface to classify Mental Workload.
    """

    accepts = ("mesh",)
    both_ways = True
    _phrase = (
        "a network after De Lorenzo et al. 2021: three convolutions on each frame ({n_filters} filters, doubled "
        "twice), a dense layer of {n_dense} units, and two bidirectional LSTM layers of {n_hidden} units in each "
        "direction, with a dropout of {dropout}"
    )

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
        map_counts = [1, n_filters, 2 * n_filters, 4 * n_filters]
        self.convolutions = nn.Sequential()
        for n_maps_in, n_maps_out in pairwise(map_counts):
            self.convolutions.append(nn.Conv2d(n_maps_in, n_maps_out, kernel_size=3, padding=1))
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
        n_times = x.shape[1]
        frames = x.flatten(0, 1)[:, None]  # (batch × n_times, 1, n_rows, n_columns)
        maps = self.convolutions(arrange_images(frames))
        maps = maps.permute(0, 2, 3, 1).flatten(1)  # filters last, as they lie in memory except on MPS
        steps = self.dense(maps).unflatten(0, (-1, n_times))
        return self.recurrent(steps)


PART = CnnBiLstm
