"""Rank the electrodes on a fold's training side, and make a study of a few of them.

The ranking is a forward selection for a linear discriminant, so it needs no fit of the run's model. Each step takes the
electrode that adds most to the Mahalanobis distance between the classes. One that repeats its neighbour adds little.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.signal import periodogram

from mindstate.config import Clean
from mindstate.errors import MindstateError
from mindstate.preprocess.ica import eye_channels
from mindstate.study.signals import Signals
from mindstate.study.study import Study

_BAND_EDGES = (1, 4, 8, 13, 20, 30, 45)  # Hz
_N_TIME_BINS = 8
_LEAST_POWER = 1e-12  # µV²/Hz, in place of that of a flat channel
_MOST_DEVIATIONS = 4.0  # a value further from the mean, as of an artefact, counts as this far
_SHRINKAGE = 0.1


def electrode_features(study: Study) -> np.ndarray:
    """Describe each window, as (n_windows, n_chans, n_features). Nothing is fitted.

    Log band powers show rhythms, and the mean amplitudes in successive bins of time show evoked waves.
    """
    shape = study.shape
    batches = []
    for rows in study.parts(np.arange(len(study.table))):
        windows = study.gather(rows)
        freqs, power = periodogram(windows, shape.sfreq, "hann")
        bands = [(freqs >= low) & (freqs < high) for low, high in pairwise(_BAND_EDGES)]
        bands = [band for band in bands if band.any()] or [freqs >= 0]
        features = [np.log(power[..., band].mean(-1) + _LEAST_POWER) for band in bands]
        features += [part.mean(-1) for part in np.array_split(windows, min(_N_TIME_BINS, shape.n_times), axis=-1)]
        batches.append(np.stack(features, axis=-1))
    return np.concatenate(batches)


def rank_electrodes(features: np.ndarray, labels: np.ndarray) -> list[int]:
    """Order the channels of features (n_windows, n_chans, n_features) by what each adds to those before it."""
    n_windows, n_chans, n_features = features.shape
    values = features.reshape(n_windows, -1).astype(float)
    values = (values - values.mean(0)) / np.maximum(values.std(0), 1e-6)
    values = values.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)

    by_class = [values[labels == label] for label in np.unique(labels)]
    means = np.array([rows.mean(0) for rows in by_class])
    scatter = sum((rows - mean).T @ (rows - mean) / len(rows) for rows, mean in zip(by_class, means, strict=True))
    covariance = (1 - _SHRINKAGE) * scatter / len(by_class) + _SHRINKAGE * np.eye(values.shape[1])
    means -= means.mean(0)

    columns = [slice(channel * n_features, (channel + 1) * n_features) for channel in range(n_chans)]
    remaining = list(range(n_chans))
    ranking = []
    while remaining:
        candidates = [columns[channel] for channel in remaining]
        gains = [np.trace(means[:, own] @ np.linalg.solve(covariance[own, own], means[:, own].T)) for own in candidates]
        ranking.append(remaining.pop(int(np.argmax(gains))))
        # Take out of all features what the chosen electrode predicts of them.
        chosen = columns[ranking[-1]]
        slopes = np.linalg.solve(covariance[chosen, chosen], covariance[chosen])
        means = means - means[:, chosen] @ slopes
        covariance = covariance - covariance[:, chosen] @ slopes
    return ranking


def with_channels(study: Study, channels: Sequence[int], clean: Clean) -> Study:
    """Give the same windows with some channels alone. An average reference becomes the average of these."""
    channels = sorted(channels)
    ch_names = [study.shape.ch_names[channel] for channel in channels]
    is_average = clean.reference == "average"
    if is_average and len(channels) == 1:
        raise MindstateError("An average reference leaves nothing of a single electrode.")
    if clean.ica:
        eye_channels(ch_names)
    signals = _ChosenSignals(study.signals, channels, is_average)
    return replace(study, signals=signals, shape=replace(study.shape, ch_names=ch_names))


class _ChosenSignals(Signals):
    """Show some channels of other signals, which stay where they are."""

    def __init__(self, whole: Signals, channels: list[int], is_average: bool) -> None:
        self.n_chans = len(channels)
        self._whole = whole
        self._channels = channels
        self._is_average = is_average

    def __reduce__(self) -> tuple[Any, ...]:
        return _ChosenSignals, (self._whole, self._channels, self._is_average)

    @property
    def _parts(self) -> Sequence[Signals]:
        return self._whole._parts

    def stretch(self, start: int, stop: int) -> np.ndarray:
        return self._chosen(self._whole.stretch(start, stop))

    def gather(self, places: np.ndarray, n_times: int, context: int = 0) -> np.ndarray:
        return self._chosen(self._whole.gather(places, n_times, context))

    def _chosen(self, values: np.ndarray) -> np.ndarray:
        chosen = values.take(self._channels, axis=1)
        return chosen - chosen.mean(1, keepdims=True) if self._is_average else chosen
