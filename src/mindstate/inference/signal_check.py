"""Check whether a signal is like those that a run was trained on.

A classifier gives probabilities for anything, even for noise or for a file in the wrong unit, and often confident
ones. So each channel is checked first, by `_channel_check`. The recording as a whole is then summed up in three
statistics that need no model:

- The **level** is its log power. A wrong unit or a dead headset moves it far.
- The **tilt** is how much the log power falls from 4-12 Hz to 18-28 Hz. It is clearly positive for EEG, and near 0
  for white noise.
- The **coupling** is the mean size of the correlation between two channels. Electrodes on one head share some
  signal, while independent noise shares none.

Training stores the least and the greatest value of each among its recordings. A new recording is refused only if it
lies well outside those ranges, because people differ a lot. The check is therefore coarse: it catches a signal that
is no usable EEG, but not another population or another task.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mindstate.inference._channel_check import ChannelCheck, usual_scores
from mindstate.inference._channel_measures import Measures, Scores, fault_scores, measure, unfiltered_scores
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

WINDOWS = 128  # an even sample of so many windows stands for a recording
Ranges = dict[str, list[float]]  # statistic -> [least, greatest]

_STORED_DECIMALS = 4

# Levels and tilts are natural logarithms of power.
_LEVEL_MARGIN = np.log(3.0**2)  # three times the amplitude
_TILT_MARGIN = 2.0
_WHITE_TILT = 0.5  # a smaller tilt is a nearly flat spectrum
_WHITE_MARGIN = 0.5  # by which that must also be flatter than every training recording
_NOISE_COUPLING = 0.06  # below this, the channels are as good as independent


def signal_statistics(windows: np.ndarray, sfreq: float) -> dict[str, float]:
    """Compute the level, tilt and coupling of usable, filtered windows (n_windows, n_chans, n_times) in µV.

    Level and tilt are natural logarithms of power. Coupling runs from 0 to 1, and is 0 for a single channel.
    """
    return _statistics(measure(windows, sfreq))


def _statistics(measures: Measures) -> dict[str, float]:
    median_log_power = np.median(measures.bands, axis=0)  # (n_chans, 2)
    tilts = median_log_power[:, 0] - median_log_power[:, 1]
    n_chans = len(tilts)
    correlations = measures.correlations.mean(0)[~np.eye(n_chans, dtype=bool)]
    coupling = float(np.abs(correlations).mean()) if n_chans > 1 else 0.0
    return {"level": float(median_log_power.mean()), "tilt": float(tilts.mean()), "coupling": coupling}


class _Profile(NamedTuple):
    """All that the check knows of one recording."""

    statistics: dict[str, float] | None  # None if it has no usable window
    scores: Scores


def _profile(measures: Measures | None, unfiltered: Scores) -> _Profile:
    if measures is None:
        return _Profile(None, unfiltered)
    return _Profile(_statistics(measures), unfiltered | fault_scores(measures))


def _profile_of(study: Study, name: str, rows: np.ndarray) -> _Profile:
    """Profile a study's recording by some of its rows, which may be none."""
    measures = measure(study.gather(sample_evenly(rows, WINDOWS)), study.shape.sfreq) if len(rows) else None
    return _profile(measures, unfiltered_scores(study.qualities.get(name), study.shape.ch_names))


def _profiles(study: Study) -> dict[str, _Profile]:
    return {name: _profile_of(study, name, rows) for name, rows in study.table.groupby("recording").indices.items()}


def _traits(profiles: Sequence[_Profile]) -> dict[str, Any]:
    ranges = ranges_of([profile.statistics for profile in profiles if profile.statistics])
    return {**ranges, "channels": usual_scores([profile.scores for profile in profiles])}


def training_ranges(study: Study) -> dict[str, Any]:
    """Find the ranges of level, tilt and coupling among a study's recordings, and what is usual for its `channels`."""
    return _traits(list(_profiles(study).values()))


def statistics_by_recording(study: Study) -> dict[str, dict[str, float]]:
    """Compute the `signal_statistics` of each of a study's recordings, by its name."""
    return {name: profile.statistics for name, profile in _profiles(study).items() if profile.statistics}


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
    n_chans = windows.shape[1]
    check = _SignalCheck(known, [f"channel {number + 1}" for number in range(n_chans)])
    return check.mismatch(_profile(measure(windows, sfreq), {}))


class _SignalCheck:
    """The whole check, from the `traits` of a run's results. `amplitudes` are as for `ChannelCheck.of_run`."""

    def __init__(self, traits: dict[str, Any], ch_names: Sequence[str], amplitudes: np.ndarray | None = None) -> None:
        self._ranges = {
            name: [float(traits[name][0]), float(traits[name][1])] for name in ("level", "tilt", "coupling")
        }
        self.channels = ChannelCheck.of_run(traits, ch_names, amplitudes)

    def mismatch(self, profile: _Profile) -> str | None:
        """Name a recording's broken channels, or else what is wrong with it as a whole, or give None."""
        faults = self.channels.describe(profile.scores)
        return faults or (_mismatch_as_a_whole(profile.statistics, self._ranges) if profile.statistics else None)


def _mismatch_as_a_whole(statistics: dict[str, float], known: Ranges) -> str | None:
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
