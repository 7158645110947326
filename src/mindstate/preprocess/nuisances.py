"""Measure what may differ between classes without being a mental state: amplitude, hum, muscle and artefacts.

Each recording is cut into blocks of half a second, and every block gets the values of `COLUMNS`. Mains and
high-frequency power are measured before the filters, which remove much of them: they show that the electrodes' contact
or the muscles differ, and that leaves traces in the other bands too.
"""

from itertools import pairwise

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from mindstate.preprocess.cleaning import Layout

COLUMNS = (
    "centre",  # of the block, in samples of the cleaned signal
    "amplitude",  # the log power of the cleaned signal, averaged over channels
    "mains",  # the log power near 50 and 60 Hz
    "high_frequency",  # the log power above 30 Hz, without those
    "deflections",  # the share of channels that swing by more than 100 µV
    "deflections_nearby",  # the mean of that over the 10 s around the block
    "reports_nearby",  # the headset's reports of artefacts, and other bad spans, in the same 10 s
)
_BLOCK_SECONDS = 0.5
_NEARBY_SECONDS = 10.0
_MAINS_HZ = (50.0, 60.0)
_MAINS_WIDTH_HZ = 2.5
_HIGH_FREQUENCY_HZ = 30.0
_DEFLECTION_UV = 100.0
_POWER_FLOOR = 1e-9  # µV²; keeps the logarithm of a flat block finite


def measure_nuisances(
    raw: mne.io.BaseRaw, ch_names: list[str], signal: np.ndarray, layout: Layout, sfreq: float
) -> np.ndarray:
    """Measure one recording's nuisances, as (n_blocks, len(COLUMNS)). No block crosses a gap or an epoch's border.

    `raw` is the recording before cleaning, and `signal` the cleaned one: (n_times, n_chans) in µV, at `sfreq`.
    """
    if len(layout.borders) < 2:
        return np.empty((0, len(COLUMNS)))
    n_times = max(1, min(round(_BLOCK_SECONDS * sfreq), int(np.median(np.diff(layout.borders)))))
    starts = np.concatenate([np.arange(a, b - n_times + 1, n_times) for a, b in pairwise(layout.borders)])
    centres = starts + n_times / 2

    power = np.zeros(len(starts))
    deflections = np.zeros(len(starts))
    for channel in signal.T:
        blocks = _blocks(channel, starts, n_times)
        power += blocks.var(axis=1) / len(ch_names)
        deflections += (np.ptp(blocks, axis=1) > _DEFLECTION_UV) / len(ch_names)
    mains, high_frequency = _unfiltered_power(raw, ch_names, starts / sfreq, n_times / sfreq)
    log_powers = np.log(np.column_stack([power, mains, high_frequency]) + _POWER_FLOOR)

    deflections_nearby = uniform_filter1d(deflections, round(_NEARBY_SECONDS * sfreq / n_times))
    reports = np.sort([start for spans in layout.spoilt.values() for start, _ in spans])
    reports_before = np.searchsorted(reports, centres / sfreq - _NEARBY_SECONDS / 2)
    reports_nearby = np.searchsorted(reports, centres / sfreq + _NEARBY_SECONDS / 2) - reports_before
    return np.column_stack([centres, log_powers, deflections, deflections_nearby, reports_nearby])


def _blocks(channel: np.ndarray, starts: np.ndarray, n_times: int) -> np.ndarray:
    return np.lib.stride_tricks.sliding_window_view(channel, n_times)[starts]


def _unfiltered_power(
    raw: mne.io.BaseRaw, ch_names: list[str], onsets: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Compute each block's power at the mains and at high frequencies, summed over channels, in arbitrary units."""
    sfreq = raw.info["sfreq"]
    n_times = max(1, min(int(seconds * sfreq), raw.n_times))
    starts = np.minimum(np.rint(onsets * sfreq).astype(int), raw.n_times - n_times)
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    is_mains = np.abs(freqs[:, None] - _MAINS_HZ).min(axis=1) <= _MAINS_WIDTH_HZ
    is_high = (freqs >= _HIGH_FREQUENCY_HZ) & ~is_mains

    power = np.zeros((len(starts), len(freqs)))
    for name in ch_names:
        blocks = _blocks(1e6 * raw.get_data([raw.ch_names.index(name)])[0], starts, n_times)
        tapered = (blocks - blocks.mean(axis=1, keepdims=True)) * np.hanning(n_times)
        power += np.abs(np.fft.rfft(tapered)) ** 2
    return power[:, is_mains].sum(axis=1), power[:, is_high].sum(axis=1)
