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

Where missing channels are interpolated, the check reads the electrodes that were recorded. Interpolated channels are
alike by construction, and would hide a broken electrode.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mindstate.inference._channel_check import ChannelCheck, usual_scores
from mindstate.inference._channel_measures import Measures, Scores, fault_scores, measure, unfiltered_scores
from mindstate.preprocess._electrodes import nearest_electrode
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
    electrodes: list[str] | None = None  # those that the scores are of, if the recording lacks channels of the run
    stand_ins: list[int] | None = None  # then for each channel of its study, the nearest of those electrodes
    study: str = ""  # its name, among pooled ones

    def by_channel(self) -> Scores:
        """Give a score for each channel of the study."""
        return {kind: values[self.stand_ins] for kind, values in self.scores.items()} if self.stand_ins else self.scores


def _profile(measures: Measures | None, unfiltered: Scores, electrodes: list[str] | None = None) -> _Profile:
    if measures is None:
        return _Profile(None, unfiltered, electrodes)
    return _Profile(_statistics(measures), unfiltered | fault_scores(measures), electrodes)


def _profile_of(study: Study, name: str, rows: np.ndarray) -> _Profile:
    """Profile a study's recording by some of its rows, which may be none."""
    ch_names = study.shape.ch_names
    quality = study.qualities.get(name)
    recorded = [ch for ch in ch_names if not (quality and ch in quality.missing)]
    electrodes = recorded if len(recorded) > 1 else ch_names
    picks = [ch_names.index(ch) for ch in electrodes]
    measures = measure(study.gather(sample_evenly(rows, WINDOWS))[:, picks], study.shape.sfreq) if len(rows) else None
    profile = _profile(measures, unfiltered_scores(quality, electrodes))
    if recorded == ch_names:
        return profile
    if electrodes != recorded:  # the study holds next to nothing that was recorded, so no channel can be judged
        return profile._replace(scores={})
    return profile._replace(electrodes=electrodes, stand_ins=[nearest_electrode(ch, electrodes) for ch in ch_names])


def _profiles(study: Study) -> dict[str, _Profile]:
    profiles = {}
    for name, rows in study.table.groupby("recording").indices.items():
        own_study = study.table["study"].iloc[rows[0]] if "study" in study.table else ""
        profiles[name] = _profile_of(study, name, rows)._replace(study=own_study)
    return profiles


def _traits(profiles: Sequence[_Profile]) -> dict[str, Any]:
    ranges = ranges_of([profile.statistics for profile in profiles if profile.statistics])
    # What is usual in any of pooled studies passes, or a small study's headset would count as broken.
    usual: dict[str, list[float]] = {}
    for study in dict.fromkeys(profile.study for profile in profiles):
        own = usual_scores([profile.by_channel() for profile in profiles if profile.study == study])
        usual |= {kind: np.maximum(scores, usual.get(kind, scores)).tolist() for kind, scores in own.items()}
    return {**ranges, "channels": usual}


def training_ranges(study: Study, profiles: dict[str, _Profile] | None = None) -> dict[str, Any]:
    """Find the ranges of level, tilt and coupling among a study's recordings, and what is usual for its `channels`."""
    return _traits(list((profiles or _profiles(study)).values()))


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
        self._of_headsets: dict[tuple[str, ...], ChannelCheck] = {}  # a stream asks at every step

    def faults(self, profile: _Profile) -> str | None:
        """Name a recording's broken channels, or give None."""
        return self._of_channels(profile).describe(profile.scores)

    def _of_channels(self, profile: _Profile) -> ChannelCheck:
        if profile.electrodes is None:
            return self.channels
        headset = tuple(profile.electrodes)
        if headset not in self._of_headsets:
            self._of_headsets[headset] = self.channels.for_electrodes(headset)
        return self._of_headsets[headset]

    def mismatch(self, profile: _Profile) -> str | None:
        """Name a recording's broken channels, or else what is wrong with it as a whole, or give None."""
        faults = self.faults(profile)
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
