"""Fit a pipeline's thresholds and scalers. Each function reads only the rows that it is given."""

import numpy as np
import torch
from scipy.optimize import minimize_scalar
from torch import Tensor
from torch.nn import functional as F

from mindstate.config import Clean
from mindstate.features.base import mean_of
from mindstate.preprocess.artefacts import variance_limit
from mindstate.preprocess.ica import without_eyes
from mindstate.training.feed import Feed, spread

_SAMPLE_VALUES = 2**23
_SAMPLE_WINDOWS = 512


def _sample(feed: Feed, rows: np.ndarray) -> np.ndarray:
    shape = feed.study.shape
    return feed.study.gather(spread(rows, max(16, _SAMPLE_VALUES // (len(shape.ch_names) * shape.n_times))))


def fit_variance_rule(feed: Feed, rows: np.ndarray, clean: Clean) -> None:
    if clean.variance_sd:
        limit = variance_limit(_sample(feed, rows), feed.study.shape.sfreq, clean.variance_sd)
        feed.pipeline.variance_limit.fill_(limit)


def fit_channels(feed: Feed, rows: np.ndarray, clean: Clean, seed: int) -> None:
    shape = feed.study.shape
    signal = _sample(feed, rows).transpose(1, 0, 2).reshape(len(shape.ch_names), -1).astype(np.float64)
    matrix = np.eye(len(signal))
    if clean.ica:
        matrix = without_eyes(signal, shape.ch_names, shape.sfreq, seed)
    axis = None if clean.normalize == "global" else 1
    if clean.normalize != "none":
        feed.pipeline.offset.copy_(torch.from_numpy(signal.mean(axis, keepdims=True)))
        matrix = matrix / np.maximum((matrix @ signal).std(axis, keepdims=True), 1e-9)
    feed.pipeline.spatial.copy_(torch.from_numpy(matrix))


@torch.no_grad()
def fit_standardisation(feed: Feed, rows: np.ndarray) -> None:
    pipeline, pooled = feed.pipeline, feed.pipeline.features.pooled
    if pooled is None:
        return
    rows = spread(rows, _SAMPLE_WINDOWS if len(pooled) > 1 else 16 * _SAMPLE_WINDOWS)
    others = [axis for axis in pooled if axis]

    def moments(x: Tensor, reference: Tensor | None) -> Tensor:
        features = pipeline.features(pipeline.scale(x), reference)
        both = [f.mean(others, keepdim=True) if others else f for f in (features, features.square())]
        return torch.stack(both, dim=1).double()

    mean, square = mean_of(moments(*batch) for batch in feed.batches(rows))
    std = (square - mean.square()).clamp(min=0).sqrt()
    pipeline.mean.copy_(mean)
    pipeline.std.copy_(torch.where(std > 1e-6, std, 1.0))


def class_weights(labels: np.ndarray, n_classes: int) -> Tensor:
    """Weights under which every class counts alike, and whose mean over the labels is 1."""
    counts = np.bincount(labels, minlength=n_classes)
    return torch.tensor(len(labels) / np.count_nonzero(counts) / np.maximum(counts, 1), dtype=torch.float32)


def fit_temperature(logits: Tensor, labels: np.ndarray) -> float:
    """The divisor of the logits that gives the least class-balanced log loss (Guo et al. 2017)."""
    weights, target = class_weights(labels, logits.shape[1]).double(), torch.from_numpy(labels)

    def loss(log_temperature: float) -> float:
        return F.cross_entropy(logits.double() / np.exp(log_temperature), target, weights).item()

    return float(np.exp(minimize_scalar(loss, bounds=(np.log(0.5), np.log(50)), method="bounded").x))
