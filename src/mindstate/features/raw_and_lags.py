"""The cleaned signal, with its person's lagged covariances beside it. TSMNet reads this."""

from collections.abc import Iterable

import torch
from scipy.signal.windows import tukey
from torch import Tensor

from mindstate.config._phrases import Usage
from mindstate.errors import MindstateError
from mindstate.features.base import Features
from mindstate.features.covariance import geometric_means, shrink_covariances

_FILTER_SECONDS = 0.1
_SHRINKAGE = 1e-3  # keeps covariances invertible under an average reference
_TAPERED_SHARE = 0.25


class RawAndLags(Features):
    """Pass the signal on unaligned, with what a network needs to align it after filters of its own.

    The mean covariance of a person's filtered signal follows from their covariances at each lag that the filters span,
    whatever the filters' weights. So it is exact at each step of training, and no window depends on its batch.
    A window's features are its `n_times` samples, and then `n_chans * n_lags` columns, which are zero if the run does
    not align. `filter_seconds` is the length of the filters: by default 0.1 s, or less than half a window.
    """

    kind = "raw_and_lags"
    axes = ("n_chans", "n_columns")
    _alignment = "whitening the network's covariances by their mean"

    def __init__(self, n_times: int, sfreq: float, *, filter_seconds: float | None = None) -> None:
        super().__init__()
        if filter_seconds is None:
            filter_seconds = min(_FILTER_SECONDS, (n_times / 2 - 1) / sfreq)
        self.n_lags = 2 * int(filter_seconds * sfreq / 2) + 1  # odd, so that a filter has a middle
        if not 3 <= self.n_lags <= n_times / 2:
            raise MindstateError(
                f"TSMNet cannot take filters of {filter_seconds:g} s on windows of {n_times} samples at {sfreq:g} Hz: "
                "a filter needs 3 samples, and a window twice a filter's.\n"
                "Use features.filter_seconds=null and window.seconds=1, at 20 Hz or more."
            )
        self.extra_sizes = {"n_lags": self.n_lags}

    def compute(self, x: Tensor) -> Tensor:
        """Give the features of windows that are not aligned."""
        return self(x)

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Join the windows (batch, n_chans, n_times) and what `reference` gave for the person of each."""
        n_windows, n_chans, _ = x.shape
        if reference is None:
            reference = x.new_zeros(n_chans, n_chans, self.n_lags)
        return torch.cat([x, reference.flatten(-2).expand(n_windows, -1, -1)], dim=-1)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Average one person's products of channel i with channel j some samples later, as (i, j, n_lags).

        Each window is first scaled to the power of the person's Riemannian mean, so that artefacts do not rule the sum.
        """
        x = torch.cat(list(batches))
        n_windows, n_chans, n_times = x.shape
        taper = torch.from_numpy(tukey(n_times + 2, _TAPERED_SHARE)[1:-1]).to(x)
        x = (x - x.mean(-1, keepdim=True)) * taper / taper.norm()

        covariances = shrink_covariances(x @ x.mT, _SHRINKAGE)
        precision = geometric_means(covariances[:, None]).inverse().to(x)
        relative_powers = (precision * covariances).sum((1, 2)) / n_chans
        x = x * relative_powers.rsqrt()[:, None, None]

        lagged = [torch.einsum("wit,wjt->ij", x[..., : n_times - lag], x[..., lag:]) for lag in range(self.n_lags)]
        return torch.stack(lagged, dim=-1) / n_windows

    @staticmethod
    def _phrase(usage: Usage) -> str:
        signal = usage.signal
        n_lags = RawAndLags(signal["n_times"], signal["sfreq"], filter_seconds=usage["filter_seconds"]).n_lags
        return f"the cleaned signal, for temporal filters of {n_lags} samples"


PART = RawAndLags
