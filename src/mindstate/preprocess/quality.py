"""The quality of an unfiltered recording, and landmarks by which a copy of it is known."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from mindstate.preprocess.artefacts import flat_spans

_MAX_CHANCE_EXTREMES = 4  # samples; more than this at a channel's minimum or maximum means clipping
_PEAK_SECONDS = 0.5  # a peak is the steepest rise in this much signal around it
_MIN_DISTANCE_SECONDS = 0.2  # closer peaks are ties, as in a clipped or periodic signal
_DISTANCES_PER_LANDMARK = 6
_DIGEST_BASE = 521  # a prime whose sixth power fits a 64-bit integer


@dataclass
class Quality:
    """What a recording is like before it is cleaned."""

    flat: dict[str, float]  # for each channel, the share of the time in which it holds one value
    clipped: dict[str, float]  # for each channel, the share of the time in which it is at its rail
    landmarks: list[int]  # digests of short runs of the signal; recordings that share many of them share signal
    started: str | None  # the ISO date and time at which the recording began, if the file says


def assess_quality(raw: mne.io.BaseRaw, ch_names: list[str]) -> Quality:
    """Measure how much of each channel of an unfiltered recording is flat or clipped, and find its landmarks."""
    sfreq = raw.info["sfreq"]
    flat = {}
    clipped = {}
    channel_sum = np.zeros(raw.n_times)
    for name in ch_names:
        channel = raw.get_data([raw.ch_names.index(name)])[0]
        flat_seconds = sum(stop - start for start, stop in flat_spans(channel, sfreq))
        flat[name] = min(1.0, flat_seconds * sfreq / raw.n_times)
        n_clipped = _count_clipped(channel)
        clipped[name] = n_clipped / raw.n_times if n_clipped else 0.0
        channel_sum += channel
    date = raw.info["meas_date"]
    started = date.isoformat() if date else None
    return Quality(flat, clipped, _landmarks(channel_sum, sfreq), started)


def _count_clipped(channel: np.ndarray) -> int:
    lowest = channel.min()
    highest = channel.max()
    n_extremes = int(np.count_nonzero((channel == lowest) | (channel == highest)))
    if highest > lowest and n_extremes > _MAX_CHANCE_EXTREMES:
        return n_extremes
    return 0


# A copy of a recording may be cropped, rescaled or rounded, so its values do not give it away. But its steepest rises
# keep their distances from each other. Each run of six such distances, read as the digits of one number, is a landmark.
def _landmarks(signal: np.ndarray, sfreq: float) -> list[int]:
    slope = np.diff(signal)
    n_around = round(_PEAK_SECONDS * sfreq)
    if n_around % 2 == 0:
        n_around += 1  # an odd length has a centre
    is_steepest = slope == maximum_filter1d(slope, n_around)
    peaks = np.flatnonzero(is_steepest & (slope > 0))
    distances = np.diff(peaks)
    if len(distances) < _DISTANCES_PER_LANDMARK:
        return []
    runs = sliding_window_view(distances, _DISTANCES_PER_LANDMARK)
    runs = runs[runs.min(axis=1) > _MIN_DISTANCE_SECONDS * sfreq]
    place_values = _DIGEST_BASE ** np.arange(_DISTANCES_PER_LANDMARK)
    return np.unique(runs @ place_values).tolist()
