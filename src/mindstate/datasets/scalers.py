"""Fit a fold's thresholds and scalers. Each function reads only the rows that it is given."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from mindstate.config import Adapt, Clean, Config
from mindstate.datasets.store import FeatureStore, open_store
from mindstate.errors import MindstateError
from mindstate.features._reduction import SpatialReduction
from mindstate.features.base import mean_of
from mindstate.features.extractor import FeatureExtractor
from mindstate.preprocess.artefacts import variance_limit
from mindstate.preprocess.ica import without_eyes
from mindstate.splits.base import Fold
from mindstate.splits.calibration import reference_groups
from mindstate.study.reader import REFERENCE_WINDOWS, References, WindowReader, sample_evenly
from mindstate.study.study import Study

_SAMPLE_VALUES = 2**23
_SAMPLE_WINDOWS = 512
_SAMPLE_VECTORS = 8192  # a window gives a vector's moments only one value each


def fit_extractor(study: Study, fold: Fold, config: Config, seed: int) -> WindowReader:
    """Fit the variance rule, the channel scaling and the standardisation on a fold's training windows.

    Other rows are read only for the references that `config.adapt` declares. `seed` seeds ICA.
    """
    extractor = FeatureExtractor(config.features, study.shape)
    reader = WindowReader(study, extractor)
    extractor.variance_limit.fill_(fit_variance_limit(study, fold.train, config.clean))
    train = fold.train[~reader.too_variable(fold.train)]
    lacks_a_class = len(np.unique(study.labels[train])) < len(study.shape.classes)
    if lacks_a_class or (len(fold.val) and reader.too_variable(fold.val).all()):
        raise MindstateError(
            "The variance rule leaves a fold without a class to train on, or without validation windows.\n"
            "Raise clean.variance_sd, or switch the rule off with clean.variance_sd=null."
        )

    offset, spatial = fit_channel_scaling(study, train, config.clean, seed)
    extractor.offset.copy_(offset)
    extractor.spatial.copy_(spatial)
    for part in extractor.features.modules():
        if isinstance(part, SpatialReduction):
            rows = _sample_classes(train, study.labels)
            part.fit((extractor.scale(signal) for signal, _ in reader.batches(rows)), study.labels[rows])
    sample = reader.batches(sample_evenly(train, _SAMPLE_WINDOWS))
    extractor.features.fit(extractor.scale(signal) for signal, _ in sample)

    reader.references = fit_references(reader, config.adapt, fold.calibration, fold.rows)
    reads_all = extractor.features.pooled == (0,) and len(train) <= _SAMPLE_VECTORS
    store = open_store(reader, np.union1d(fold.train, fold.val), config, only_if_shared=True) if reads_all else None
    mean, std = fit_feature_moments(reader, train, store)
    extractor.mean.copy_(mean)
    extractor.std.copy_(std)
    return reader


def _sample_classes(rows: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Pick equally many rows of each class, as far as it has them."""
    classes = np.unique(labels[rows])
    most = math.ceil(_SAMPLE_WINDOWS / len(classes))
    return np.concatenate([sample_evenly(rows[labels[rows] == label], most) for label in classes])


def _sample_windows(study: Study, rows: np.ndarray) -> np.ndarray:
    values_a_window = len(study.shape.ch_names) * study.shape.n_times
    return study.gather(sample_evenly(rows, max(16, _SAMPLE_VALUES // values_a_window)))


def fit_variance_limit(study: Study, rows: np.ndarray, clean: Clean) -> float:
    """Compute the variance past which a window is dropped, in µV². It is infinite without `clean.variance_sd`."""
    if not clean.variance_sd:
        return np.inf
    return variance_limit(_sample_windows(study, rows), study.shape.sfreq, clean.variance_sd)


def fit_channel_scaling(study: Study, rows: np.ndarray, clean: Clean, seed: int) -> tuple[Tensor, Tensor]:
    """Compute how the channels are centred, freed of eye components, and scaled.

    The offset (n_chans, 1), in µV, is subtracted first. The matrix (n_chans, n_chans) then unmixes and scales.
    """
    n_chans = len(study.shape.ch_names)
    signal = _sample_windows(study, rows).transpose(1, 0, 2).reshape(n_chans, -1).astype(np.float64)
    offset = np.zeros((n_chans, 1))
    matrix = without_eyes(signal, study.shape.ch_names, study.shape.sfreq, seed) if clean.ica else np.eye(n_chans)
    if clean.normalize != "none":
        axis = None if clean.normalize == "global" else 1
        offset += signal.mean(axis, keepdims=True)
        deviations = (matrix @ signal).std(axis, keepdims=True)
        if clean.reference:  # its electrode is zero, and rounding errors there must not be scaled up
            deviations[deviations < 1e-6] = 1.0
        matrix = matrix / np.maximum(deviations, 1e-9)
    return torch.from_numpy(offset), torch.from_numpy(matrix)


@torch.no_grad()
def fit_references(reader: WindowReader, adapt: Adapt, baseline: np.ndarray, needed: np.ndarray) -> References | None:
    """Compute what aligns the people or sessions of the rows `needed`, or None if the run does not align.

    No label is read. `baseline` holds the rows set aside as baselines. The reader's channel scaling must be fitted.
    """
    if adapt.name not in ("baseline", "recenter"):
        return None
    owner_of_row = reference_groups(reader.study.table, adapt)
    readable = baseline if adapt.name == "baseline" else np.arange(len(owner_of_row))
    needed_owners = np.unique(owner_of_row[needed])
    references = []
    for owner in needed_owners:
        rows = sample_evenly(readable[owner_of_row[readable] == owner], REFERENCE_WINDOWS)
        clean_rows = rows[~reader.too_variable(rows)]
        batches = reader.batches(clean_rows if len(clean_rows) else rows)
        references.append(reader.extractor.reference(signal for signal, _ in batches))
    return References(torch.stack(references), torch.from_numpy(np.searchsorted(needed_owners, owner_of_row)))


@torch.no_grad()
def fit_feature_moments(
    reader: WindowReader, rows: np.ndarray, store: FeatureStore | None = None
) -> tuple[Tensor, Tensor]:
    """Compute the features' mean and deviation over windows and pooled axes, to broadcast against one window's.

    Both are on the CPU. The reader's channel scaling and references must be fitted.
    """
    extractor = reader.extractor
    pooled_axes = extractor.features.pooled
    if pooled_axes is None:
        return torch.zeros(()), torch.ones(())
    inner_axes = [axis for axis in pooled_axes if axis != 0]
    rows = sample_evenly(rows, _SAMPLE_WINDOWS if inner_axes else _SAMPLE_VECTORS)

    def moments(features: Tensor) -> Tensor:
        powers = [features, features.square()]
        if inner_axes:
            powers = [power.mean(inner_axes, keepdim=True) for power in powers]
        return torch.stack(powers, dim=1).cpu().double()  # MPS has no float64

    batches: Iterator[Tensor]
    if store:
        batches = (store.unstandardised(part) for part in reader.study.parts(rows))
    else:
        batches = reader.unstandardised_batches(rows)
    mean, mean_square = mean_of(moments(features) for features in batches)
    std = (mean_square - mean.square()).clamp(min=0).sqrt()
    return mean, torch.where(std > 1e-6, std, 1.0)
