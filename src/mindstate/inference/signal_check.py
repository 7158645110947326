"""Check whether a signal is like those that a run was trained on.

A classifier gives probabilities for anything, even for noise or for a file in the wrong unit, and often confident
ones. So a recording is first summed up in three statistics that need no model:

- The **level** is its log power. A wrong unit or a dead headset moves it far.
- The **tilt** is how much the log power falls from 4-12 Hz to 18-28 Hz. It is clearly positive for EEG, and near 0
  for white noise.
- The **coupling** is the mean size of the correlation between two channels. Electrodes on one head share some
  signal, while independent noise shares none.

Training stores the least and the greatest value of each among its recordings. A new recording is refused only if it
lies well outside those ranges, because people differ a lot. The check is therefore coarse: it catches a signal that
is no usable EEG, but not another population or another task.
"""

from functools import lru_cache

import numpy as np
import torch

from mindstate.features.bandpower import BandPower
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

WINDOWS = 128  # an even sample of so many windows stands for a recording
Ranges = dict[str, list[float]]  # statistic -> [least, greatest]

_BANDS = ((4, 12), (18, 28))  # Hz
_EPSILON = 1e-12  # spares a flat channel the division by zero
_STORED_DECIMALS = 4

# Levels and tilts are natural logarithms of power.
_LEVEL_MARGIN = np.log(3.0**2)  # three times the amplitude
_TILT_MARGIN = 2.0
_WHITE_TILT = 0.5  # a smaller tilt is a nearly flat spectrum
_WHITE_MARGIN = 0.25  # by which that must also be flatter than every training recording
_NOISE_COUPLING = 0.06  # below this, the channels are as good as independent


def signal_statistics(windows: np.ndarray, sfreq: float) -> dict[str, float]:
    """Compute the level, tilt and coupling of usable, filtered windows (n_windows, n_chans, n_times) in µV.

    Level and tilt are natural logarithms of power. Coupling runs from 0 to 1, and is 0 for a single channel.
    """
    _, n_chans, n_times = windows.shape
    log_power = _band_power(n_times, sfreq)(torch.from_numpy(windows)).unflatten(1, (n_chans, -1))
    median_log_power = log_power.median(0).values.numpy()  # (n_chans, n_bands)
    tilts = median_log_power[:, 0] - median_log_power[:, -1]
    return {"level": float(median_log_power.mean()), "tilt": float(tilts.mean()), "coupling": _coupling(windows)}


@lru_cache(maxsize=8)  # a live stream asks at every step
def _band_power(n_times: int, sfreq: float) -> BandPower:
    return BandPower(n_times, sfreq, bands=_BANDS)


def _coupling(windows: np.ndarray) -> float:
    """Correlate each pair of channels, average over windows, and take the mean size over pairs."""
    n_chans = windows.shape[1]
    if n_chans < 2:
        return 0.0
    centred = windows - windows.mean(-1, keepdims=True)
    normalised = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + _EPSILON)
    correlations = (normalised @ normalised.swapaxes(1, 2)).mean(0)
    off_diagonal = ~np.eye(n_chans, dtype=bool)
    return float(np.abs(correlations)[off_diagonal].mean())


def training_ranges(study: Study) -> Ranges:
    """Find the least and the greatest level, tilt and coupling among a study's recordings."""
    return ranges_of(list(statistics_by_recording(study).values()))


def statistics_by_recording(study: Study) -> dict[str, dict[str, float]]:
    """Compute the `signal_statistics` of each of a study's recordings, by its name."""
    by_recording = {}
    for name, rows in study.table.groupby("recording").indices.items():
        windows = study.gather(sample_evenly(rows, WINDOWS))
        by_recording[name] = signal_statistics(windows, study.shape.sfreq)
    return by_recording


def ranges_of(by_recording: list[dict[str, float]]) -> Ranges:
    """Find the least and the greatest value of each of the `signal_statistics` of some recordings."""
    limits = {}
    for name in by_recording[0]:
        values = [statistics[name] for statistics in by_recording]
        limits[name] = [round(min(values), _STORED_DECIMALS), round(max(values), _STORED_DECIMALS)]
    return limits


def describe_mismatch(windows: np.ndarray, sfreq: float, known: Ranges) -> str | None:
    """Name the first way in which a recording clearly differs from every training recording, or give None.

    `windows` are as for `signal_statistics`, and `known` is what `training_ranges` gave for the run's study.
    """
    statistics = signal_statistics(windows, sfreq)

    level = statistics["level"]
    weakest, strongest = known["level"]
    if not weakest - _LEVEL_MARGIN < level < strongest + _LEVEL_MARGIN:
        direction = "weaker" if level < weakest else "stronger"
        return f"it is far {direction}; check the unit and the electrodes"

    tilt = statistics["tilt"]
    flattest, steepest = known["tilt"]
    if tilt < min(_WHITE_TILT, flattest - _WHITE_MARGIN):
        return "its spectrum is flat, like noise"
    if not flattest - _TILT_MARGIN < tilt < steepest + _TILT_MARGIN:
        return "its spectrum has another slope"

    least_coupling = known["coupling"][0]
    if statistics["coupling"] < min(_NOISE_COUPLING, least_coupling / 2):
        return "its channels have nothing in common, like noise"
    return None
