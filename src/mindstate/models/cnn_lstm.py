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

    both_ways = False
    _layers = "two LSTM layers of {n_hidden} units"


PART = CnnLstm
