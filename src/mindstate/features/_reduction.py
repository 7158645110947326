"""Mix the channels of a dense cap into a few components, so that their covariances stay affordable.

A covariance grows with the square of the channels, and its logarithm with the cube. The principal components keep
most of the signal, but not a weak or a local source. So a quarter of the components are chosen from filters that
bring out such sources, by how well their band power tells the training windows' classes apart. The filters themselves
are made without labels: fitted to the labels, hundreds of weights would tell any classes apart.
"""

import math
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.config._phrases import Usage
from mindstate.features.bandpower import Bands, band_bins, tapered_spectra
from mindstate.features.base import inverse_root

_CHOSEN_SHARE = 0.25  # of the components
_RHYTHMS_A_BAND = 8  # candidate filters
_WEIGHT_OF_CHOSEN = 100.0  # beside the first principal component's 1
_LEAST_EIGENVALUE = 1e-3  # of their mean, so that whitening does not blow up a dead channel
_POWER_FLOOR = 1e-12  # keeps a flat window finite


class SpatialReduction(nn.Module):
    """Map windows (batch, n_chans, n_times) to uncorrelated components (batch, n_components, n_times).

    `mirror` holds the position of each channel's opposite. The components come in opposite pairs too, in the same
    share, and in the order of `mirror_of_components`.
    """

    filters: Tensor  # (n_components, n_chans)

    def __init__(self, n_components: int, mirror: np.ndarray, n_fft: int, sfreq: float, bands: Bands) -> None:
        super().__init__()
        n_chans = len(mirror)
        n_left = int(np.sum(np.arange(n_chans) < mirror))
        self.n_pairs = n_components * n_left // n_chans
        self.mirror = mirror if self.n_pairs else np.arange(n_chans)
        self.n_fft = n_fft
        self.bins = band_bins(bands, n_fft, sfreq)
        self.register_buffer("filters", torch.eye(n_components, n_chans))

    def forward(self, x: Tensor) -> Tensor:
        return self.filters @ x

    def fit(self, batches: Iterable[Tensor], labels: np.ndarray) -> None:
        """Learn the filters from training windows, (batch, n_chans, n_times), and the class of each."""
        bands = self._band_spectra(batches)
        covariances = torch.stack([_mean_covariance(band) for band in bands])
        covariance = covariances.mean(0)

        candidates = _candidate_filters(covariances)
        scores = torch.stack([_separation(candidates.float(), band, labels) for band in bands]).amax(0)
        chosen = candidates[scores.topk(math.floor(_CHOSEN_SHARE * len(self.filters))).indices]
        # The leading eigenvectors of this span the chosen filters, and then the principal components of the rest.
        largest_variance = torch.linalg.eigvalsh(covariance)[-1] + _POWER_FLOOR
        importance = covariance / largest_variance + _WEIGHT_OF_CHOSEN * chosen.T @ chosen

        sums, differences = _sums_and_differences(self.mirror)
        even = _leading_filters(sums, importance, covariance, len(self.filters) - self.n_pairs)
        odd = _leading_filters(differences, importance, covariance, self.n_pairs)
        paired, unpaired = even[: self.n_pairs], even[self.n_pairs :]
        self.filters.copy_(torch.cat([(paired + odd) / math.sqrt(2), (paired - odd) / math.sqrt(2), unpaired]))

    def _band_spectra(self, batches: Iterable[Tensor]) -> list[Tensor]:
        """Give (n_windows, n_chans, n_values) for each band: the real and the imaginary parts of its bins."""
        by_batch = []
        for x in batches:
            taper = torch.hann_window(x.shape[-1] + 2, periodic=False)[1:-1]
            spectra = torch.view_as_real(tapered_spectra(x, taper, self.n_fft))
            by_batch.append([spectra[:, :, bins].flatten(2).clone() for bins in self.bins])
        return [torch.cat(parts) for parts in zip(*by_batch, strict=True)]


def mirror_of_components(n_components: int, n_pairs: int) -> np.ndarray:
    """Give the position of each component's opposite. One side comes first, then the other, then the midline."""
    one_side = np.arange(n_pairs)
    return np.concatenate([one_side + n_pairs, one_side, np.arange(2 * n_pairs, n_components)])


def describe_reduction(usage: Usage) -> str:
    """Say for the methods text between what the covariances were taken."""
    most = usage.options.get("n_components")
    if most is None or len(usage.signal["ch_names"]) <= most:
        return "the channels"
    return usage.fill(
        "{n_components} spatial components (principal components of the training windows, and up to half of them "
        "local or rhythmic sources that were chosen by those windows' classes)"
    )


def _mean_covariance(band: Tensor) -> Tensor:
    """Average the windows' covariances, each at a mean variance of 1, so that no artefact sets the result."""
    power = band.square().sum(-1, keepdim=True).mean(1, keepdim=True)
    side_by_side = (band * (power + _POWER_FLOOR).rsqrt()).transpose(0, 1).flatten(1)
    return (side_by_side @ side_by_side.T).double() / len(band)


def _candidate_filters(covariances: Tensor) -> Tensor:
    """List filters of unit length, (n_candidates, n_chans), from the bands' covariances.

    They are each electrode, the same without what it shares with the others, and the sources that stand out most in
    each band against all bands, however weak they are.
    """
    whitener = inverse_root(covariances.mean(0), _LEAST_EIGENVALUE)
    _, directions = torch.linalg.eigh(whitener @ covariances @ whitener)
    rhythms = directions[..., -_RHYTHMS_A_BAND:].mT.flatten(0, 1) @ whitener
    return F.normalize(torch.cat([torch.eye(len(whitener)), whitener, rhythms]))


def _separation(filters: Tensor, band: Tensor, labels: np.ndarray) -> Tensor:
    """Give the share of the variance of each filter's log power that lies between the classes."""
    power = torch.cat([(filters @ windows).square().sum(-1) for windows in band.split(32)])
    log_power = (power + _POWER_FLOOR).log()
    log_power -= log_power.mean(0)
    by_class = [log_power[labels == label] for label in np.unique(labels)]
    between = torch.stack([len(own) * own.mean(0).square() for own in by_class]).sum(0)
    return between / log_power.square().sum(0).clamp(min=1e-3)  # a flat channel varies by rounding alone


def _sums_and_differences(mirror: np.ndarray) -> tuple[Tensor, Tensor]:
    """Give orthonormal filters that add opposite channels, or keep one without an opposite, and that subtract them."""
    positions, opposites = torch.arange(len(mirror)), torch.from_numpy(mirror)
    channels = torch.eye(len(mirror), dtype=torch.float64)
    sums = (channels + channels[opposites])[positions <= opposites]
    differences = (channels - channels[opposites])[positions < opposites]
    return F.normalize(sums), F.normalize(differences)


def _leading_filters(basis: Tensor, importance: Tensor, covariance: Tensor, n_filters: int) -> Tensor:
    """Mix the rows of `basis` into the most important filters, and whiten these."""
    _, directions = torch.linalg.eigh(basis @ importance @ basis.T)
    filters = directions.flip(1)[:, :n_filters].T @ basis
    return inverse_root(filters @ covariance @ filters.T, _LEAST_EIGENVALUE) @ filters
