"""What every kind of feature offers, and the steps that several kinds share."""

from collections.abc import Iterable, Mapping
from itertools import chain

import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError

# Added to wavelet power, it keeps the logarithm away from rounding noise where the power passes through zero.
WAVELET_POWER_FLOOR = 1e-4

_ALIGNMENT_FLOOR = 1e-3  # of the mean eigenvalue, so that alignment does not blow up a dead channel
_MIN_EIGENVALUE = 1e-20  # keeps the inverse root of a matrix of zeros finite
_HIGHEST_FREQUENCY = 0.45  # as a share of the sampling rate, a little below the Nyquist frequency


class Features(nn.Module):
    """Map windows to what a model reads. This is the base class of all features.

    A subclass sets `kind` and `axes` and implements `compute`. Its constructor takes any of `n_chans`, `n_times`,
    `sfreq`, `ch_names` and `tmin`, and its options as keyword-only arguments.

    Windows come as (batch, n_chans, context + n_times + context). Units are stated for windows in µV. In a run, a
    `FeatureExtractor` scales the channels first, unless `clean.normalize=none`.

    Attributes
    ----------
    kind : str
        What models ask for: `signal`, `image`, `mesh`, `vector`, `covariance`, `multiview` or `views`.
    axes : tuple of str
        For each axis after the batch, the name under which a model's constructor gets its size.
    pooled : tuple of int or None
        The axes that share one mean and deviation when the features are standardised; 0 is the batch. None leaves
        the values as they are.
    context : int
        The samples that the features read on either side of a window.
    extra_sizes : mapping of str to int
        Further sizes that a model's constructor may ask for.
    """

    kind: str
    axes: tuple[str, ...]
    pooled: tuple[int, ...] | None = None
    context = 0
    extra_sizes: Mapping[str, int] = {}
    _alignment = "Euclidean alignment (He and Wu 2020)"

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Learn from training windows, if there is anything to learn.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, context + n_times + context)
            The training windows.
        """

    def compute(self, x: Tensor) -> Tensor:
        """Compute the features, without alignment.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.

        Returns
        -------
        Tensor, shape (batch, ...)
            The features, with one further axis for each name in `axes`.
        """
        raise NotImplementedError

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Align the windows, then compute their features.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.
        reference : Tensor of shape (batch, n_chans, n_chans), or None
            For each window, what the method `reference` gave for its person. None aligns nothing.

        Returns
        -------
        Tensor, shape (batch, ...)
            The features, as `compute` gives them.
        """
        aligned = x if reference is None else reference @ x
        return self.compute(aligned)

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Compute what aligns one person with the others, by Euclidean alignment (He and Wu 2020).

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, context + n_times + context)
            Windows of one person, in µV.

        Returns
        -------
        Tensor, shape (n_chans, n_chans)
            The matrix that turns the person's mean covariance into the identity, in 1/µV.
        """
        remaining = iter(batches)
        first = next(remaining, None)
        if first is None:
            raise ValueError("There are no windows to average.")
        # On the CPU, because MPS has no float64.
        covariances = ((x @ x.mT).cpu().double() / x.shape[-1] for x in chain([first], remaining))
        return inverse_root(mean_of(covariances), floor=_ALIGNMENT_FLOOR).float().to(first.device)


class LogFeatures(Features):
    """Align people by subtracting their mean features. This is the base class of log power and its like.

    A person's gain multiplies their power, so it is an offset of its logarithm. A subclass is written like one of
    `Features`.
    """

    _alignment = "subtracting the mean features"

    def forward(self, x: Tensor, reference: Tensor | None = None) -> Tensor:
        """Compute the features, then subtract each person's mean.

        Parameters
        ----------
        x : Tensor, shape (batch, n_chans, context + n_times + context)
            The windows, in µV.
        reference : Tensor of shape (batch, ...), or None
            For each window, what the method `reference` gave for its person. None aligns nothing.

        Returns
        -------
        Tensor, shape (batch, ...)
            The features, in the shape that `compute` gives.
        """
        features = self.compute(x)
        return features if reference is None else features - reference

    def reference(self, batches: Iterable[Tensor]) -> Tensor:
        """Compute the mean features of one person.

        Parameters
        ----------
        batches : iterable of Tensor, shape (batch, n_chans, context + n_times + context)
            Windows of one person, in µV.

        Returns
        -------
        Tensor
            The mean, shaped like one window's features, with a length of 1 along the `pooled` axes.
        """
        mean = mean_of(self.compute(x) for x in batches)
        as_batch = mean[None]  # `pooled` counts the batch as axis 0
        pooled_mean = as_batch.mean(self.pooled or 0, keepdim=True)
        return pooled_mean[0]


def mean_of(batches: Iterable[Tensor]) -> Tensor:
    """Average one or more batches (batch, ...) over their windows, without holding all of them in memory."""
    sums = []
    n_windows = 0
    for batch in batches:
        sums.append(batch.sum(0))
        n_windows += len(batch)
    if not sums:
        raise ValueError("There are no windows to average.")
    return torch.stack(sums).sum(0) / n_windows


def inverse_root(matrices: Tensor, floor: float = 1e-10) -> Tensor:
    """Compute the inverse square roots of covariances (..., n_chans, n_chans), which whiten their signals.

    A matrix's eigenvalues count as at least the share `floor` of their mean.
    """
    if matrices.is_mps:  # it has no eigendecomposition
        return inverse_root(matrices.cpu(), floor).to(matrices.device)
    eigenvalues, eigenvectors = torch.linalg.eigh(matrices)
    lowest = floor * eigenvalues.mean(-1, keepdim=True) + _MIN_EIGENVALUE
    scales = eigenvalues.clamp(min=lowest).rsqrt()
    return (eigenvectors * scales[..., None, :]) @ eigenvectors.mT


def average_down(x: Tensor, most: int) -> Tensor:
    """Average runs of neighbouring samples on the last axis, leaving at most `most`. A remainder is dropped."""
    n_times = x.shape[-1]
    run_length = (n_times + most - 1) // most  # rounds up in integers, because sizes can be symbolic in an export
    if run_length == 1:
        return x
    n_runs = n_times // run_length
    runs = x[..., : n_runs * run_length].unflatten(-1, (-1, run_length))
    return runs.mean(-1)


def frequencies(f_min: float, f_max: float, n_freqs: int, sfreq: float) -> list[float]:
    """Space frequencies evenly, in Hz. `f_max` is lowered to `0.45 * sfreq` if it lies above that."""
    highest = min(f_max, _HIGHEST_FREQUENCY * sfreq)
    if f_min >= highest:
        raise MindstateError(f"features.f_min={f_min:g} should lie below {highest:g} Hz.\nUse features.f_min=4.")
    return torch.linspace(f_min, highest, n_freqs, dtype=torch.float64).tolist()
