"""Band power, wavelet power and Hjorth's parameters together, as Jenke et al. 2014 compare them."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from mindstate.features.bandpower import BandPower
from mindstate.features.base import LogFeatures
from mindstate.features.hjorth import Hjorth

# The low-pass filter of Daubechies' wavelet with four vanishing moments.
_DB4 = (
    0.2303778133,
    0.7148465706,
    0.6308807679,
    -0.0279837694,
    -0.1870348117,
    0.0308413818,
    0.0328830117,
    -0.0105974018,
)
_APPROXIMATION_TOP = 4.0  # Hz
_POWER_FLOOR = 1e-12


class PowerWaveletHjorth(LogFeatures):
    """Put three kinds of features of each channel side by side (`features=power_wavelet_hjorth`).

    A window gives one vector of, in order:

    - the log power in six bands, as `features=bandpower` gives it;
    - the log mean square of the coefficients at each level of the discrete wavelet transform (Daubechies 4, with
      zeros beyond the window), from the finest detail down to the approximation below about 4 Hz;
    - the logarithm of Hjorth's activity, mobility and complexity.

    Parameters
    ----------
    n_times : int
        The samples in a window.
    sfreq : float
        The sampling rate, in Hz.

    References
    ----------
    Jenke et al. 2014, as Bablani et al. 2018 cite them in table 2.
    """

    kind = "vector"
    axes = ("n_features",)
    pooled = (0,)
    filters: Tensor
    _phrase = (
        "each channel's log band power, the log power at each level of a Daubechies 4 wavelet transform, and the "
        "logarithms of the three parameters of Hjorth 1970 (after Jenke et al. 2014)"
    )

    def __init__(self, n_times: int, sfreq: float) -> None:
        super().__init__()
        self.band_power = BandPower(n_times, sfreq)
        self.hjorth = Hjorth(parameters=("activity", "mobility", "complexity"))
        self.n_levels = max(1, round(math.log2(sfreq / 2 / _APPROXIMATION_TOP)))
        low_pass = torch.tensor(_DB4)
        high_pass = low_pass.flip(0) * (-1) ** torch.arange(len(_DB4))
        self.register_buffer("filters", torch.stack([low_pass, high_pass])[:, None], persistent=False)

    def compute(self, x: Tensor) -> Tensor:
        """Compute the features.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, n_times)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, n_chans * (n_bands + n_levels + 4))
            Natural logarithms.
        """
        return torch.cat([self.band_power(x), self._wavelet_power(x).log(), self.hjorth(x).log()], dim=1)

    def _wavelet_power(self, x: Tensor) -> Tensor:
        approximation = x.flatten(0, 1)[:, None]
        powers = []
        for _ in range(self.n_levels):
            padded = F.pad(approximation, (len(_DB4) - 2, len(_DB4) - 1))
            approximation, detail = F.conv1d(padded, self.filters, stride=2).chunk(2, dim=1)
            powers.append(detail.square().mean(-1))
        powers.append(approximation.square().mean(-1))
        return torch.cat(powers, dim=1).reshape(len(x), -1) + _POWER_FLOOR


PART = PowerWaveletHjorth
