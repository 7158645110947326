"""The quality of an unfiltered recording, and landmarks by which a copy of it is known."""

from dataclasses import dataclass

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from mindstate.preprocess.artefacts import flat_spans


@dataclass
class Quality:
    flat: dict[str, float]  # share of the time, by channel
    clipped: dict[str, float]
    landmarks: list[int]
    started: str | None  # ISO date and time


def assess_quality(raw: mne.io.BaseRaw, ch_names: list[str]) -> Quality:
    sfreq = raw.info["sfreq"]
    flat, clipped, total = {}, {}, np.zeros(raw.n_times)
    for name in ch_names:
        channel = raw.get_data([raw.ch_names.index(name)])[0]
        flat[name] = min(1.0, sum(b - a for a, b in flat_spans(channel, sfreq)) * sfreq / raw.n_times)
        low, high = channel.min(), channel.max()
        at_rail = int(np.sum((channel == low) | (channel == high)))
        clipped[name] = at_rail / raw.n_times if high > low and at_rail > 4 else 0.0
        total += channel
    date = raw.info["meas_date"]
    return Quality(flat, clipped, _landmarks(np.diff(total), sfreq), date.isoformat() if date else None)


def _landmarks(slope: np.ndarray, sfreq: float) -> list[int]:
    """Digests of the distances between steep rises. They survive cropping, rescaling and rounding."""
    peaks = np.flatnonzero((slope == maximum_filter1d(slope, round(0.5 * sfreq) | 1)) & (slope > 0))
    if len(peaks) < 7:
        return []
    runs = sliding_window_view(np.diff(peaks), 6)
    runs = runs[runs.min(axis=1) > 0.2 * sfreq]  # closer peaks are ties, as in a clipped or periodic signal
    return np.unique(runs @ 521 ** np.arange(6)).tolist()


# Names of release 0.1.
assess = assess_quality
