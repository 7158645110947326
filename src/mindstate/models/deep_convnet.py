"""Deep4Net (Schirrmeister et al. 2017), from braindecode."""

from mindstate.models.braindecode import Braindecode


class DeepConvNet(Braindecode):
    """Four blocks of convolution and pooling: braindecode's `Deep4Net`.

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
        Not used: the architecture is always Deep4Net.
    arguments : dict or None
        Further arguments of braindecode's `Deep4Net`, as for `Braindecode`.

    References
    ----------
    Schirrmeister et al. 2017. Deep learning with convolutional neural networks for EEG decoding and visualization.
    """

    fixed = "Deep4Net"
    _source = " (Schirrmeister et al. 2017)"


PART = DeepConvNet
