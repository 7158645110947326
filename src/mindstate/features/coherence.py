"""Wavelet phase coherence between channels (Knyazeva et al. 2018)."""

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor
from torch.nn import functional as F

from mindstate.config._phrases import Usage
from mindstate.errors import MindstateError
from mindstate.features._phrases import describe_wavelets
from mindstate.features._wavelets import Cycles, Spacing, wavelet_cycles, wavelet_frequencies
from mindstate.features.base import LogFeatures
from mindstate.features.cwt._morlet import MorletCWT

_REACH_CYCLES = (1.5, 3.0)  # of the sliding window to either side, at the first and at the last frequency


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


def phase_coherence_image(cwt: MorletCWT, x: Tensor, y: Tensor, margin: int = 0) -> Tensor:
    """Follow the phase coherence of two channels over time and frequency.

    Each value is the coherence within a sliding window. That reaches 1.5 cycles to either side at the first frequency
    and 3 at the last, in equal steps, and is cut short at the ends of the signal. So short a window holds few
    independent phases, and unrelated signals score well above 0. Compare means over trials between conditions.

    Parameters
    ----------
    cwt : MorletCWT
        The transform that gives the phases. It sets the sampling rate, the frequencies and `decim`.
    x, y : Tensor, shape (..., n_times)
        The two channels, in any unit.
    margin : int
        The samples at each end that serve as context only, for the wavelets and for the sliding window.

    Returns
    -------
    Tensor, shape (..., n_freqs, ceil((n_times - 2 * margin) / decim))
        Values without a unit, from 0 (no steady difference) to 1 (a constant one).

    References
    ----------
    Knyazeva et al. 2018, figure 2. The window's lengths are those of the code that they cite.

    Examples
    --------
    A 10 Hz sine keeps its phase to a shifted copy throughout:

    >>> import torch
    >>> from mindstate.features import MorletCWT, phase_coherence_image
    >>> angle = 2 * torch.pi * 10 * torch.arange(1024) / 256
    >>> image = phase_coherence_image(MorletCWT(sfreq=256, freqs=[10]), angle.sin(), angle.cos(), margin=256)
    >>> image.shape
    torch.Size([1, 512])
    >>> round(float(image.min()), 2)
    1.0
    """
    n_skipped, offset = divmod(margin, cwt.decim)  # with this offset, a column falls on the first sample that counts
    differences = cwt.coefficients(x, offset).sgn() * cwt.coefficients(y, offset).sgn().conj()
    n_columns = differences.shape[-1]
    # A window's sum is the difference of two running sums, whatever its length.
    running_sums = F.pad(torch.stack([differences.real, differences.imag]).cumsum(-1), (1, 0))

    reach_seconds = np.linspace(*_REACH_CYCLES, len(cwt.freqs)) / cwt.freqs
    reaches = torch.tensor(np.rint(reach_seconds * cwt.sfreq / cwt.decim).astype(int), device=x.device)[:, None]
    centres = torch.arange(n_skipped, n_columns - n_skipped, device=x.device)
    starts = (centres - reaches).clamp(min=0)
    stops = (centres + reaches + 1).clamp(max=n_columns)
    rows = torch.arange(len(reaches), device=x.device)[:, None]
    real, imag = running_sums[..., rows, stops] - running_sums[..., rows, starts]
    return (torch.hypot(real, imag) / (stops - starts)).clamp(max=1)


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
        The number of frequencies.
    spacing : {"linear", "log"}
        Whether neighbouring frequencies differ by equal steps or by equal ratios.
    n_cycles : float or pair of float
        The width of the wavelets. More cycles resolve frequency better and time worse, and need more context.
        A pair gives the cycles of the lowest and the highest frequency, and those between follow `spacing`.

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
        spacing: Spacing = "linear",
        n_cycles: Cycles = 5.0,
    ) -> None:
        super().__init__()
        if n_chans < 2:
            raise MindstateError("Coherence needs two channels or more.\nUse features=bandpower.")
        freqs = wavelet_frequencies(f_min, f_max, n_freqs, sfreq, spacing)
        self.cwt = MorletCWT(sfreq, freqs, wavelet_cycles(n_cycles, n_freqs, spacing))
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

    @staticmethod
    def _phrase(usage: Usage) -> str:
        return f"the phase coherence of each pair of channels (Knyazeva et al. 2018), from {describe_wavelets(usage)}"


PART = Coherence
