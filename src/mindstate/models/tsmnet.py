"""TSMNet (Kobler et al. 2022): the layers of SPD Learn, and a centring of each person that its class lacks."""

import torch
from torch import Tensor
from torch.nn import functional as F

from mindstate.config._phrases import Usage
from mindstate.errors import MindstateError
from mindstate.features.covariance import shrink_covariances
from mindstate.models._shared.spd import GAIN, SpdNetwork, spd_learn

_SHRINKAGE = 1e-4  # bounds the ratio of the eigenvalues by what float32 resolves


class TsmNet(SpdNetwork):
    """Learn temporal and spatial filters, centre each person's covariances, and classify them in tangent space.

    It reads `features=raw_and_lags`. If the run aligns, each window's covariance is whitened by its person's mean under
    the current filters. A batch normalisation that all people share follows. Without alignment, only that is left.

    Parameters
    ----------
    n_chans : int
        The number of channels.
    n_times : int
        The samples in a window.
    n_outputs : int
        The number of classes.
    n_lags : int
        The samples in a temporal filter, an odd number.
    n_filters : int
        The number of temporal filters.
    n_components : int or None
        The size of the covariances. By default it is 20, or less if the channels or the samples do not allow as many.

    Raises
    ------
    MindstateError
        If SPD Learn is not installed, or if the filters cannot give so many components.

    References
    ----------
    Kobler et al. 2022. SPD domain-specific batch normalization to crack interpretable unsupervised domain adaptation
    in EEG.
    """

    accepts = ("raw_and_lags",)

    def __init__(
        self,
        n_chans: int,
        n_times: int,
        n_outputs: int,
        n_lags: int,
        *,
        n_filters: int = 4,
        n_components: int | None = None,
    ) -> None:
        super().__init__()
        most = min(n_filters * n_chans, n_times // 2)
        n_components = min(20, most) if n_components is None else n_components
        if n_components > most:
            raise MindstateError(
                f"TSMNet cannot make {n_components} components of {n_filters} filters, {n_chans} channels and "
                f"{n_times} samples.\nUse model.n_filters=4 and model.n_components=null."
            )
        self.n_times = n_times
        self.network = spd_learn().TSMNet(
            n_chans=n_chans,
            n_temp_filters=n_filters,
            temp_kernel_length=n_lags,
            n_spatiotemp_filters=2 * n_components,
            n_bimap_filters=n_components,
            n_outputs=n_outputs,
        )
        self.network.spdbnorm.running_var = torch.ones(1, 1)  # its shape after training, so that saved weights load

    def _logits(self, x: Tensor) -> Tensor:
        network = self.network
        return network.head(network.logeig(network.spdbnorm(self._centred_covariances(x))))

    def _centred_covariances(self, x: Tensor) -> Tensor:
        """Give the components' covariances, (batch, n_components, n_components), whitened by their person's mean."""
        network = self.network
        signal, lagged = x[..., : self.n_times], x[..., self.n_times :]
        filtered = network.cnn(GAIN * signal[:, None])
        covariances = shrink_covariances(network.spdnet(network.covpool(filtered)), _SHRINKAGE)
        if not lagged.any():
            return covariances
        means = shrink_covariances(GAIN**2 * self._filtered_means(lagged), _SHRINKAGE)
        whitening = spd_learn().functional.matrix_inv_sqrt.apply(means)
        return whitening @ covariances @ whitening

    def _filtered_means(self, lagged: Tensor) -> Tensor:
        """Turn the channels' lagged covariances, (batch, n_chans, n_chans * n_lags), into the components' at lag 0."""
        temporal = self.network.cnn[0].weight[:, 0, 0]  # (n_filters, n_lags)
        spatial = self.network.cnn[1].weight.flatten(1)  # (2 * n_components, n_filters * n_chans)
        projection = self.network.spdnet[0].weight[0].T @ spatial
        n_lags = temporal.shape[1]

        shifted = F.pad(temporal, (0, n_lags - 1)).unfold(1, n_lags, 1)  # (n_filters, lag, tap)
        overlaps = torch.einsum("fk,glk->fgl", temporal, shifted)
        # The negative lags give the transpose of the positive ones, and lag 0 is shared between the two.
        overlaps = torch.cat([overlaps[..., :1] / 2, overlaps[..., 1:]], dim=-1)
        by_filter = torch.einsum("bijl,fgl->bfigj", lagged.unflatten(-1, (-1, n_lags)), overlaps)
        half = projection @ by_filter.flatten(3).flatten(1, 2) @ projection.T
        return half + half.mT

    @staticmethod
    def _phrase(usage: Usage) -> str:
        size = "{n_components}" if usage["n_components"] else "at most 20"
        return usage.fill(
            "TSMNet (Kobler et al. 2022), built from the layers of SPD Learn, with {n_filters} temporal filters and "
            f"covariances of {size} components"
        )


PART = TsmNet
