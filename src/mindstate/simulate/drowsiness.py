"""A simulated cohort in the MATLAB files of Acı et al. 2019, with states of seconds in place of minutes."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from mindstate.config import Simulation
from mindstate.io.matlab import EMOTIV_CHANNELS
from mindstate.simulate.person import Person

STATES = ("focused", "unfocused", "drowsy")
_CHANGES = {"theta": (0.0, 0.2, 0.6), "alpha": (0.0, 0.4, 0.8), "beta": (0.0, -0.4, -0.5)}
_SFREQ, _FILES_EACH = 128.0, 4


def state_seconds(settings: Simulation) -> float:
    return 15.0 * (settings.n_trials + 1)


def write_cohort(root: Path, settings: Simulation, records: list[tuple[int, int]]) -> None:
    """`records` gives each person's first and last file number."""
    n_each = round(state_seconds(settings) * _SFREQ)
    state = {band: settings.effect * np.repeat(changes, n_each) for band, changes in _CHANGES.items()}
    for number, (first, last) in enumerate(records[: settings.n_subjects], 1):
        person = Person(settings.seed, number, EMOTIV_CHANNELS, _SFREQ)
        for record in range(first, last + 1)[:_FILES_EACH]:
            data = np.zeros((len(STATES) * n_each, 25))
            data[:, 0] = np.arange(len(data)) % 129
            data[:, 3:17] = 4200 + person.record(len(data), state).signal.T
            savemat(root / f"simulated_eeg_record{record}.mat", {"o": {"sampFreq": _SFREQ, "data": data}})
