"""A simulated cohort in the MATLAB files of Acı et al. 2019, with states of seconds in place of minutes."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from mindstate.config import Simulation
from mindstate.io.binary._matlab import EMOTIV_CHANNELS
from mindstate.simulate.person import Person

STATES = ("focused", "unfocused", "drowsy")

# How much each rhythm is raised in each of the states.
_CHANGES = {"theta": (0.0, 0.2, 0.6), "alpha": (0.0, 0.4, 0.8), "beta": (0.0, -0.4, -0.5)}
_SFREQ = 128.0  # Hz
_TRIAL_SECONDS = 15.0
_MAX_FILES_PER_PERSON = 4

# The table in an Emotiv file.
_N_COLUMNS = 25
_COUNTER_COLUMN = 0
_COUNTER_PERIOD = 129  # samples
_EEG_COLUMNS = slice(3, 17)
_EEG_OFFSET = 4200  # µV


def state_seconds(settings: Simulation) -> float:
    """Compute how long each state lasts: 15 s for each trial, and 15 s more."""
    return _TRIAL_SECONDS * (settings.n_trials + 1)


def write_cohort(root: Path, settings: Simulation, records: list[tuple[int, int]]) -> None:
    """Write up to four files for each person. Each file goes through the three states in order.

    `records` holds each person's first and last file number, and so limits the number of people.
    """
    samples_per_state = round(state_seconds(settings) * _SFREQ)
    n_times = len(STATES) * samples_per_state
    state = {band: settings.effect * np.repeat(changes, samples_per_state) for band, changes in _CHANGES.items()}
    for number, (first, last) in enumerate(records[: settings.n_subjects], start=1):
        person = Person(settings.seed, number, EMOTIV_CHANNELS, _SFREQ, settings.variability)
        file_numbers = range(first, last + 1)
        for file_number in file_numbers[:_MAX_FILES_PER_PERSON]:
            signal = person.record(n_times, state).signal
            _write_emotiv(root / f"simulated_eeg_record{file_number}.mat", signal)


def _write_emotiv(path: Path, signal: np.ndarray) -> None:
    n_times = signal.shape[1]
    table = np.zeros((n_times, _N_COLUMNS))
    table[:, _COUNTER_COLUMN] = np.arange(n_times) % _COUNTER_PERIOD
    table[:, _EEG_COLUMNS] = _EEG_OFFSET + signal.T
    savemat(path, {"o": {"sampFreq": _SFREQ, "data": table}})
