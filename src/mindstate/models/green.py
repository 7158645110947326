"""GREEN (Paillard et al. 2025), from SPD Learn."""

import math

from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.models._shared.spd import GAIN, SpdNetwork, spd_learn

_LONGEST_WAVELET = 1.0  # seconds
_LOWEST, _HIGHEST = 2.0, 40.0  # Hz, at the start of training
_COEFFICIENT_RATE = 25  # Hz, at which the wavelets' output is sampled


class Green(SpdNetwork):
    """Learn Gabor wavelets, and classify the logarithms of their covariances: SPD Learn's `Green`.

    The wavelets last 1 s, or as long as a shorter window, which is padded with zeros. They start in equal ratios from
    2 Hz, or one cycle a window, up to 40 Hz, or 0.45 of the sampling rate.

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
    n_freqs : int
        The number of wavelets.
    n_components : int
        The covariances of more channels than this are projected to this size.
    n_hidden : int
        The units of the hidden layer.
    dropout : float
        The probability of dropping an input of either dense layer.

    Raises
    ------
    MindstateError
        If SPD Learn is not installed, or if the window is too short for the wavelets.

    References
    ----------
    Paillard et al. 2025. GREEN: a lightweight architecture using learnable wavelets and Riemannian geometry for
    biomarker exploration with EEG signals.
    """

    accepts = ("signal",)
    _phrase = (
        "GREEN (Paillard et al. 2025) as implemented in SPD Learn, with {n_freqs} learned wavelets, covariances of "
        "at most {n_components} components, {n_hidden} hidden units and a dropout of {dropout}"
    )

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        sfreq: float,
        *,
        n_freqs: int = 10,
        n_components: int = 16,
        n_hidden: int = 32,
        dropout: float = 0.33,
    ) -> None:
        super().__init__()
        wavelet_seconds = min(n_times / sfreq, _LONGEST_WAVELET)
        lowest = max(_LOWEST, 1 / wavelet_seconds)
        highest = min(_HIGHEST, 0.45 * sfreq)
        if 2 * lowest > highest:
            raise MindstateError(
                f"GREEN cannot fit an octave of wavelets into windows of {n_times} samples at {sfreq:g} Hz.\n"
                "Use a longer window, such as window.seconds=2."
            )
        self.network = spd_learn().Green(
            n_outputs=n_outputs,
            n_chans=n_chans,
            sfreq=sfreq,
            n_freqs_init=n_freqs,
            kernel_width_s=wavelet_seconds,
            conv_stride=max(1, round(sfreq / _COEFFICIENT_RATE)),
            oct_min=math.log2(lowest),
            oct_max=math.log2(highest),
            logref="identity",  # the batch normalisation that follows subtracts the same mean, from steadier statistics
            dropout=dropout,
            hidden_dim=[n_hidden],
            bi_out=[n_components] if n_chans > n_components else None,
        )
        wavelets = self.network.conv_layers[0]
        wavelets.padding = len(wavelets.tt) // 2

    def _logits(self, x: Tensor) -> Tensor:
        return self.network(GAIN * x)


PART = Green
