"""From covariances, or epochs around markers, to vectors in a tangent space (Barachant et al. 2012).

Covariances lie on a curved space. Around their geometric mean it is nearly flat, and a matrix's coordinates in that
flat tangent space make an ordinary vector, which a linear classifier can read. Each band has a mean and a tangent space
of its own.

The covariance of an epoch would lose the shape of its evoked response. So an epoch is first filtered by xDAWN (Rivet et
al. 2009), and each class's mean response is stacked on it as further channels. The covariance of that stack tells how
much the epoch resembles each response, and counts as one band.
"""

import numpy as np
import torch
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.spatialfilters import Xdawn
from torch import Tensor

from mindstate.features.base import mean_of
from mindstate.features.covariance import geometric_means, shrink_covariances
from mindstate.models._shared.base import Classical

_MAX_FILTERS_PER_CLASS = 4
_EPOCHS_AT_ONCE = 256  # whose covariances are held, which with a dense cap are larger than the epochs
# A little shrinkage keeps a covariance invertible where channels are flat or depend on each other.
_BASELINE_SHRINKAGE = 1e-3
_ERP_SHRINKAGE = 0.01


class Tangent(Classical):
    """Map covariances (batch, n_bands, n_chans, n_chans), or epochs (batch, n_chans, n_times), to tangent vectors."""

    centres: Tensor  # (n_bands, n_rows, n_rows): the geometric means; n_rows is n_chans, or 2 × n_filters for epochs
    filters: Tensor  # (n_filters, n_chans): xDAWN's spatial filters for all classes; empty for covariances
    responses: Tensor  # (n_filters, n_times): the classes' filtered mean responses; empty for covariances

    def __init__(self) -> None:
        super().__init__("centres", "filters", "responses")

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Find the geometric means, and before that xDAWN's filters if the features are epochs."""
        if _are_epochs(features):
            self._fit_xdawn(features.double(), labels)
        self.set_buffers(centres=geometric_means(self._covariances(features)))

    def _fit_xdawn(self, epochs: Tensor, labels: np.ndarray) -> None:
        _, n_chans, n_times = epochs.shape
        mean_covariance = mean_of(batch @ batch.mT for batch in epochs.split(_EPOCHS_AT_ONCE)) / n_times
        baseline = shrink_covariances(mean_covariance, _BASELINE_SHRINKAGE)

        n_classes = len(np.unique(labels))
        channels_per_class = max(1, n_chans // n_classes)
        filters_per_class = min(_MAX_FILTERS_PER_CLASS, channels_per_class)
        xdawn = Xdawn(filters_per_class, baseline_cov=baseline.numpy())
        xdawn.fit(epochs.numpy(), labels)
        self.set_buffers(filters=xdawn.filters_.real, responses=xdawn.evokeds_.real)

    def _covariances(self, features: Tensor) -> Tensor:
        """Give matrices of shape (batch, n_bands, n_rows, n_rows) for either kind of features."""
        if not _are_epochs(features):
            return features.double()
        n_times = features.shape[-1]
        responses = self.responses.expand(len(features), -1, -1)
        stacked = torch.cat([responses, self.filters @ features.double()], dim=1)
        stacked = stacked - stacked.mean(-1, keepdim=True)
        covariances = stacked @ stacked.mT / n_times
        return shrink_covariances(covariances, _ERP_SHRINKAGE)[:, None]

    def forward(self, features: Tensor) -> Tensor:
        """Give each band's tangent vector, in float64: (batch, n_bands, n_rows × (n_rows + 1) / 2)."""
        bands = self._covariances(features).numpy().swapaxes(0, 1)
        vectors = [tangent_space(band, centre) for band, centre in zip(bands, self.centres.numpy(), strict=True)]
        return torch.from_numpy(np.stack(vectors, axis=1))


def _are_epochs(features: Tensor) -> bool:
    """Tell epochs from covariances, which have an axis more."""
    return features.ndim == 3
