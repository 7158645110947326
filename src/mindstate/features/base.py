"""What every kind of feature offers."""

from collections.abc import Iterable, Mapping

import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError


class Features(nn.Module):
    """Maps windows, (batch, n_chans, context + n_times + context), to what a model reads.

    A constructor takes any of `n_chans`, `n_times`, `sfreq`, `ch_names` and `tmin`, and its options as
    keyword-only arguments.
    """

    kind: str  # what models ask for: signal, image, mesh, vector, covariance, multiview
    axes: tuple[str, ...]  # the name under which a model's constructor gets the size of each axis
    pooled: tuple[int, ...] | None = None  # axes that share one mean and deviation; None leaves values as they are
    context = 0
    extra_sizes: Mapping[str, int] = {}  # further sizes that a model's constructor may ask for
    facts: Mapping[str, int] = {}  # the name of `extra_sizes` in release 0.1, which a subclass may still set

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Learn from training windows, if there is anything to learn."""

    def compute(self, x: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """`reference` holds, for each window, what `reference()` gave for its person."""
        return self.compute(x if reference is None else reference @ x)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """What aligns one person with the others. Here, Euclidean alignment (He and Wu 2020)."""
        covariance = mean_of((x @ x.mT).double() / x.shape[-1] for x in batches)
        return inverse_root(covariance, floor=1e-3).float()


class LogFeatures(Features):
    """Features on which a person's gain is an offset, so that alignment subtracts their mean."""

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        return self.compute(x) if reference is None else self.compute(x) - reference

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        mean = mean_of(self.compute(x) for x in batches)[None]
        return mean.mean(self.pooled or 0, keepdim=True)[0]


def mean_of(batches: Iterable[Tensor]) -> Tensor:
    sums, counts = zip(*((batch.sum(0), len(batch)) for batch in batches), strict=True)
    return torch.stack(sums).sum(0) / sum(counts)


def inverse_root(matrices: Tensor, floor: float = 1e-10) -> Tensor:
    """Of symmetric matrices. Eigenvalues count as at least `floor` times their mean."""
    values, vectors = torch.linalg.eigh(matrices)
    values = values.clamp(min=floor * values.mean(-1, keepdim=True) + 1e-20)
    return vectors * values.rsqrt()[..., None, :] @ vectors.mT


def average_down(x: Tensor, most: int) -> Tensor:
    """Average neighbouring samples until at most `most` are left. A remainder at the end is left out."""
    step = -(-x.shape[-1] // most)
    return x if step == 1 else x[..., : x.shape[-1] // step * step].unflatten(-1, (-1, step)).mean(-1)


def frequencies(f_min: float, f_max: float, n_freqs: int, sfreq: float) -> list[float]:
    """Evenly spaced, up to `f_max` or as far as the sampling rate allows."""
    top = min(f_max, 0.45 * sfreq)
    if f_min >= top:
        raise MindstateError(f"features.f_min={f_min:g} should lie below {top:g} Hz.\nUse features.f_min=4.")
    return torch.linspace(f_min, top, n_freqs, dtype=torch.float64).tolist()
