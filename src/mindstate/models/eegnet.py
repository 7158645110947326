"""EEGNet (Lawhern et al. 2018), from braindecode."""

from mindstate.models.braindecode import Braindecode


class EegNet(Braindecode):
    """A compact network of temporal, spatial and separable convolutions: braindecode's `EEGNet`.

    `forward` maps signals of shape (batch, n_chans, n_times) to logits of shape (batch, n_outputs).

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window.
    n_outputs : int
        The number of classes.
    sfreq : float
        The sampling rate, in Hz.
    architecture : str
        Not used: the architecture is always EEGNet.
    arguments : dict or None
        Further arguments of braindecode's `EEGNet`, as for `Braindecode`.

    References
    ----------
    Lawhern et al. 2018. EEGNet: a compact convolutional neural network for EEG-based brain–computer interfaces.
    """

    fixed = "EEGNet"
    _source = " (Lawhern et al. 2018)"


PART = EegNet
