"""Measure each channel of a signal, in the ways in which a broken one stands out.

Each window is measured alone, so that a stream measures it only once. The windows are then pooled into up to eight
parts in time, and the second worst part stands for the recording. So a fault counts if it lasts about a quarter of the
time, and a single movement does not.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch

from mindstate.features.bandpower import BandPower
from mindstate.preprocess.quality import Quality

Scores = dict[str, np.ndarray]  # kind of fault -> (n_chans,); the higher, the worse

_BANDS = ((4, 12), (18, 28))  # Hz
_SHARED_BAND = (4, 30)  # Hz; blinks below it and hum above it make sound channels look identical
_EPSILON = 1e-12  # spares a flat channel the division by zero
_LEAST_DISTANCE = 1e-6  # below this is rounding error
_CLEARLY_RELATED = np.log(1 - 0.6)  # the distance at a correlation of 0.6
_LONGEST_PAUSE = 0.6  # of the time; a shorter stretch in which every channel is flat is no channel's fault
_MOST_PARTS = 8
_PART_SECONDS = 3.5  # of windows, which usually overlap by half
_USUAL_LEVEL = np.log(1.0)  # µV²/Hz; tells which of two unequal channels is the odd one


class Measures(NamedTuple):
    """What the check reads of some windows. Logarithms are natural ones, of power."""

    bands: np.ndarray  # (n_windows, n_chans, 2): the log density at 4-12 Hz and at 18-28 Hz
    power: np.ndarray  # (n_windows, n_chans): the log variance
    correlations: np.ndarray  # (n_windows, n_chans, n_chans)
    distances: np.ndarray  # (n_windows, n_chans, n_chans): the log of 1 - correlation at 4-30 Hz; 0 on the diagonal
    seconds: np.ndarray  # (n_windows,): the length of each


def measure(windows: np.ndarray, sfreq: float) -> Measures:
    """Measure one or more filtered windows, (n_windows, n_chans, n_times) in µV."""
    n_windows, n_chans, n_times = windows.shape
    bands = _band_power(n_times, sfreq)(torch.from_numpy(windows)).unflatten(1, (n_chans, -1)).numpy()
    centred = windows - windows.mean(-1, keepdims=True)
    power = np.log(np.square(centred).mean(-1) + _EPSILON)

    taper, bins = _shared_band(n_times, sfreq)
    spectra = np.fft.rfft(centred * taper)[..., bins]
    likeness = _cosines(np.concatenate([spectra.real, spectra.imag], axis=-1)) * (1 - np.eye(n_chans))
    distances = np.log(np.maximum(1 - likeness, _LEAST_DISTANCE), dtype=np.float32)
    return Measures(bands[..., [0, -1]], power, _cosines(centred), distances, np.full(n_windows, n_times / sfreq))


def join(measures: Sequence[Measures]) -> Measures:
    """Put the measures of several windows together."""
    return Measures(*map(np.concatenate, zip(*measures, strict=True)))


@lru_cache(maxsize=8)  # a live stream asks at every step
def _band_power(n_times: int, sfreq: float) -> BandPower:
    return BandPower(n_times, sfreq, bands=_BANDS)


@lru_cache(maxsize=8)
def _shared_band(n_times: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    return np.hanning(n_times), np.flatnonzero((freqs >= _SHARED_BAND[0]) & (freqs <= _SHARED_BAND[1]))


def _cosines(vectors: np.ndarray) -> np.ndarray:
    normalised = vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + _EPSILON)
    return normalised @ normalised.swapaxes(1, 2)


def unfiltered_scores(quality: Quality | None, ch_names: Sequence[str]) -> Scores:
    """Score each channel for the faults that show only before filtering."""
    if quality is None:
        return {}
    flat = np.array([quality.flat[ch] for ch in ch_names])
    return {
        "marked": np.array([ch in quality.bads for ch in ch_names], float),
        "flat": flat - flat.min() if len(flat) > 1 and flat.min() < _LONGEST_PAUSE else flat,
        "clipped": np.array([quality.clipped[ch] for ch in ch_names]),
    }


def fault_scores(measures: Measures) -> Scores:
    """Score each channel for each kind of fault that shows in filtered signal."""
    n_windows, n_chans = measures.power.shape
    n_parts = max(1, min(round(measures.seconds.sum() / _PART_SECONDS), _MOST_PARTS, n_windows))
    part_of_window = np.arange(n_windows) * n_parts // n_windows
    weights = (part_of_window == np.arange(n_parts)[:, None]).astype(np.float32)
    weights /= weights.sum(1, keepdims=True)

    def by_part(values: np.ndarray) -> np.ndarray:
        return (weights @ values.reshape(n_windows, -1)).reshape(n_parts, *values.shape[1:])

    bands, power = by_part(measures.bands), by_part(measures.power)
    level = bands.mean(-1)
    tilt = bands[..., 0] - bands[..., 1]
    scores = {"weak": -level, "strong": power, "white": -tilt, "steep": tilt}
    if n_chans > 1:
        coupling = (np.abs(by_part(measures.correlations)) * (1 - np.eye(n_chans))).max(-1)
        nearest = by_part(measures.distances).min(-1)
        # Hum of opposite phase can cancel what two channels share in the band of the EEG.
        unrelated = np.where(nearest > _CLEARLY_RELATED, -np.log(coupling + _EPSILON), 0)
        scores |= {
            "bridged": -nearest,
            "unrelated": unrelated,
            "noise": unrelated - np.abs(tilt),
            "weaker": np.where(level < _USUAL_LEVEL, -_above_others(level), 0),
            "stronger": np.where(level > _USUAL_LEVEL - 1, _above_others(power), 0),
        }
    second_worst = np.sort(list(scores.values()), axis=1)[:, max(0, n_parts - 2)]
    return dict(zip(scores, second_worst, strict=True))


def _above_others(values: np.ndarray) -> np.ndarray:
    """Subtract from each channel of (n_parts, n_chans) the median of the others."""
    n_others = values.shape[1] - 1
    ordered = np.sort(values, axis=1)
    middles = [
        np.where(values > ordered[:, [rank]], ordered[:, [rank]], ordered[:, [rank + 1]])
        for rank in ((n_others - 1) // 2, n_others // 2)
    ]
    return values - (middles[0] + middles[1]) / 2
