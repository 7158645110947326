"""A CNN on each frame of the electrode mesh, then two LSTM layers (De Lorenzo et al. 2021)."""

from mindstate.models.cnn_bilstm import CnnBiLstm


class CnnLstm(CnnBiLstm):
    """The same network as `CnnBiLstm`, but its LSTM layers read the frames forwards only.

    `forward` maps frames of shape (batch, n_times, n_rows, n_columns) to logits of shape (batch, n_outputs).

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

    both_ways = False
    _phrase = (
        "a network after De Lorenzo et al. 2021: three convolutions on each frame ({n_filters} filters, doubled "
        "twice), a dense layer of {n_dense} units, and two LSTM layers of {n_hidden} units, with a dropout of "
        "{dropout}"
    )


PART = CnnLstm
