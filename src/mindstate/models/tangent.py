"""From covariances, or epochs around markers, to vectors in a tangent space (Barachant et al. 2012)."""

import numpy as np
import torch
from pyriemann.geometry.tangentspace import tangent_space
from pyriemann.spatialfilters import Xdawn
from torch import Tensor

from mindstate.features.covariance import geometric_means, shrink_covariances
from mindstate.models.base import Classical

_N_FILTERS = 4


class Tangent(Classical):
    """Maps (batch, n_bands, n_chans, n_chans) to (batch, n_bands, n_chans (n_chans + 1) / 2).

    Epochs, (batch, n_chans, n_times), are first filtered by xDAWN and set under each class's mean response.
    """

    centres: Tensor
    filters: Tensor
    responses: Tensor

    def __init__(self) -> None:
        super().__init__("centres", "filters", "responses")

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        if features.ndim == 3:
            epochs = features.double()
            noise = shrink_covariances((epochs @ epochs.mT).mean(0) / epochs.shape[-1], 1e-3).numpy()
            count = min(_N_FILTERS, max(1, epochs.shape[1] // len(np.unique(labels))))
            xdawn = Xdawn(count, baseline_cov=noise).fit(epochs.numpy(), labels)
            self.set_buffers(filters=xdawn.filters_.real, responses=xdawn.evokeds_.real)
        self.set_buffers(centres=geometric_means(self._covariances(features)))

    def _covariances(self, features: Tensor) -> Tensor:
        if features.ndim == 4:
            return features.double()
        rows = torch.cat([self.responses.expand(len(features), -1, -1), self.filters @ features.double()], dim=1)
        rows = rows - rows.mean(-1, keepdim=True)
        return shrink_covariances(rows @ rows.mT / rows.shape[-1], 0.01)[:, None]

    def forward(self, features: Tensor) -> Tensor:
        bands = zip(self._covariances(features).numpy().swapaxes(0, 1), self.centres.numpy(), strict=True)
        return torch.from_numpy(np.stack([tangent_space(band, centre) for band, centre in bands], axis=1))
