"""Wavelet phase coherence between channels (Knyazeva et al. 2018)."""

import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from mindstate.errors import MindstateError
from mindstate.features.base import LogFeatures, frequencies
from mindstate.features.cwt._morlet import MorletCWT


def phase_coherence(cwt: MorletCWT, x: Tensor, margin: int = 0) -> Tensor:
    """Measure how steady the phase difference of each pair of channels is over time.

    Each sample's phase difference is a vector of length 1. The coherence is the length of their mean, so the
    channels' amplitudes do not count.

    Parameters
    ----------
    cwt : MorletCWT
        The transform that gives the phases. It sets the sampling rate and the frequencies.
    x : Tensor, shape (..., n_chans, n_times)
        The signal, in any unit.
    margin : int
        The samples at each end that serve as context only.

    Returns
    -------
    Tensor, shape (..., n_freqs, n_chans, n_chans)
        Symmetric matrices without a unit, from 0 (no steady difference) to 1 (a constant one).

    References
    ----------
    Knyazeva et al. 2018.

    Examples
    --------
    A 10 Hz sine keeps its phase to a shifted copy, but drifts against a sine of 11 Hz:

    >>> import torch
    >>> from mindstate.features import MorletCWT, phase_coherence
    >>> angle = 2 * torch.pi * torch.arange(1024) / 256
    >>> x = torch.stack([torch.sin(10 * angle), torch.sin(10 * angle + 1), torch.sin(11 * angle)])
    >>> coherence = phase_coherence(MorletCWT(sfreq=256, freqs=[10]), x, margin=128)
    >>> coherence.shape
    torch.Size([1, 3, 3])
    >>> [round(value, 2) for value in coherence[0, 0].tolist()]
    [1.0, 1.0, 0.0]
    """
    phasors = cwt.coefficients(x, margin).sgn()
    by_frequency = phasors.transpose(-2, -3)  # (..., n_freqs, n_chans, n_times)
    conjugates = by_frequency.mH
    if conjugates.is_mps:  # torch only marks a tensor as conjugated, and a batched product on MPS overlooks the mark
        conjugates = conjugates.resolve_conj()
    summed_differences = by_frequency @ conjugates
    return summed_differences.abs() / phasors.shape[-1]


class Coherence(LogFeatures):
    """Compute the phase coherence of each pair of channels at each frequency (`features=coherence`).

    A window gives a vector of shape (n_freqs * n_pairs,), with values from 0 to 1 and no unit. There are
    `n_chans * (n_chans - 1) / 2` pairs.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    sfreq : float
        The sampling rate, in Hz.
    f_min : float
        The lowest frequency, in Hz.
    f_max : float
        The highest frequency, in Hz. It is lowered to `0.45 * sfreq` if it lies above that.
    n_freqs : int
        The number of frequencies, which are evenly spaced.
    n_cycles : float
        The width of the wavelets. More cycles resolve frequency better and time worse, and need more context.

    Raises
    ------
    MindstateError
        If there are fewer than two channels.

    References
    ----------
    Knyazeva et al. 2018.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)

    def __init__(
        self,
        n_chans: int,
        sfreq: float,
        *,
        f_min: PositiveFloat = 4.0,
        f_max: PositiveFloat = 30.0,
        n_freqs: PositiveInt = 20,
        n_cycles: PositiveFloat = 5.0,
    ) -> None:
        super().__init__()
        if n_chans < 2:
            raise MindstateError("Coherence needs two channels or more.\nUse features=bandpower.")
        freqs = frequencies(f_min, f_max, n_freqs, sfreq)
        self.cwt = MorletCWT(sfreq, freqs, n_cycles)
        self.context = self.cwt.context

    def compute(self, x: Tensor) -> Tensor:
        """Compute the coherence of each pair.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in any unit.

        Returns
        -------
        Tensor, shape (batch, n_freqs * n_pairs)
            From 0 to 1: all pairs at the lowest frequency, then those at the next.
        """
        n_chans = x.shape[1]
        rows, columns = torch.triu_indices(n_chans, n_chans, offset=1, device=x.device)
        matrices = phase_coherence(self.cwt, x, self.context)
        return matrices[..., rows, columns].flatten(1)


PART = Coherence
