"""ShallowFBCSPNet (Schirrmeister et al. 2017), from braindecode."""

from mindstate.models.braindecode import Braindecode


class ShallowConvNet(Braindecode):
    """Temporal and spatial filters, then the logarithm of their power: braindecode's `ShallowFBCSPNet`.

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
        Not used: the architecture is always ShallowFBCSPNet.
    arguments : dict or None
        Further arguments of braindecode's `ShallowFBCSPNet`, as for `Braindecode`.

    References
    ----------
    Schirrmeister et al. 2017. Deep learning with convolutional neural networks for EEG decoding and visualization.
    """

    fixed = "ShallowFBCSPNet"
    _source = " (Schirrmeister et al. 2017)"


PART = ShallowConvNet
