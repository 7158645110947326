"""Covariances between channels, band by band."""

from collections.abc import Iterable

import torch
from scipy.signal.windows import tukey
from torch import Tensor

from mindstate.config import Fraction
from mindstate.features.bandpower import BANDS, Bands, band_bins
from mindstate.features.base import Features, inverse_root


class Covariance(Features):
    """(n_bands, n_chans, n_chans), from the tapered window's own spectrum, shrunk towards a sphere.

    Epochs around markers pass through as signals: their covariances need class means, which the model fits.
    """

    taper: Tensor

    def __init__(
        self, n_times: int, sfreq: float, tmin: float | None = None, *, bands: Bands = BANDS, shrinkage: Fraction = 0.01
    ) -> None:
        super().__init__()
        self.kind = "covariance" if tmin is None else "signal"
        self.axes = ("n_bands", "n_chans", "n_chans") if tmin is None else ("n_chans", "n_times")
        self.n_fft, self.shrinkage = max(n_times, round(sfreq)), shrinkage
        self.bins = band_bins(bands, self.n_fft, sfreq)
        taper = torch.from_numpy(tukey(n_times + 2, 0.25)[1:-1]).float()
        self.register_buffer("taper", taper * (2 / self.n_fft / taper.square().sum()).sqrt(), persistent=False)

    def compute(self, x: Tensor) -> Tensor:
        if self.kind == "signal":
            return x
        spectra = torch.view_as_real(torch.fft.rfft((x - x.mean(-1, keepdim=True)) * self.taper, self.n_fft))
        bands = (spectra[:, :, part].flatten(2) for part in self.bins)
        return shrink_covariances(torch.stack([band @ band.mT for band in bands], dim=1), self.shrinkage)

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        if self.kind == "signal" or reference is None:
            return super().forward(x, reference)
        return reference @ self.compute(x) @ reference

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Riemannian alignment: each band's geometric mean moves to the identity (Zanini et al. 2018)."""
        if self.kind == "signal":
            return super().reference(batches)
        return inverse_root(geometric_means(torch.cat([self.compute(x) for x in batches]))).float()


def shrink_covariances(covariances: Tensor, amount: float) -> Tensor:
    level = covariances.diagonal(dim1=-2, dim2=-1).mean(-1)[..., None, None]
    return (1 - amount) * covariances + (amount * level + 1e-12) * torch.eye(covariances.shape[-1]).to(covariances)


def geometric_means(covariances: Tensor, most: int = 400) -> Tensor:
    """The Riemannian mean in each band, of up to `most` evenly spread windows."""
    from pyriemann.geometry.mean import mean_riemann

    sample = covariances[:: -(-len(covariances) // most)].double().cpu().numpy()
    means = [torch.from_numpy(mean_riemann(band, tol=1e-2)) for band in sample.swapaxes(0, 1)]
    return torch.stack(means).to(covariances.device)


PART = Covariance


# Names of release 0.1.
shrunk = shrink_covariances
