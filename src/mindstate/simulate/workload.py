"""A simulated cohort in the layout of the Passive BCI Hackathon 2021: EEGLAB epochs of 2 s."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from mindstate.config import Simulation
from mindstate.simulate.person import Person

LEVELS = {"MATBeasy": "easy", "MATBmed": "medium", "MATBdiff": "difficult"}
CHANNELS = """Fp1 Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT9 FT7 FC5 FC3 FC1 FCz FC2 FC4 FC6 FT8 FT10
T7 C5 C3 C1 C2 C4 C6 T8 TP7 CP5 CP3 CP1 CPz CP2 CP4 CP6 TP8
P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2""".split()  # noqa: SIM905
_SFREQ = 250.0  # Hz
_EPOCH_SAMPLES = 500
_SESSIONS = (1, 2)
_LOADS = {"easy": -1, "medium": 0, "difficult": 1}
_CHANGE_PER_LOAD = {"theta": 0.6, "alpha": -0.7}
_EVENT_TYPE = "X"


def write_cohort(root: Path, settings: Simulation) -> None:
    """Write two sessions for each person, with a file of `n_trials` epochs for each level of workload."""
    n_times = settings.n_trials * _EPOCH_SAMPLES
    for number in range(1, settings.n_subjects + 1):
        person = Person(settings.seed, number, CHANNELS, _SFREQ, settings.variability)
        for session in _SESSIONS:
            folder = root / f"P{number:02d}" / f"S{session}" / "eeg"
            folder.mkdir(parents=True)
            for task, level in LEVELS.items():
                load = _LOADS[level]
                state = {band: change * load * settings.effect for band, change in _CHANGE_PER_LOAD.items()}
                signal = person.record(n_times, state, blinks_a_minute=0).signal
                _write_epochs(folder / f"simulated_sbj{number:02d}_sess{session}_{task}.set", signal)


def _write_epochs(path: Path, signal: np.ndarray) -> None:
    """Write EEGLAB's pair of files: the values to `.fdt`, and what describes them to `.set`."""
    values_path = path.with_suffix(".fdt")
    signal.T.astype("<f4").tofile(values_path)

    # One event starts each epoch. MATLAB counts from 1, in floats.
    n_epochs = signal.shape[1] // _EPOCH_SAMPLES
    events = [(_EVENT_TYPE, 1.0 + epoch * _EPOCH_SAMPLES, 1.0 + epoch) for epoch in range(n_epochs)]
    epochs = [(1.0 + epoch, _EVENT_TYPE) for epoch in range(n_epochs)]
    dataset = {
        "data": values_path.name,
        "srate": _SFREQ,
        "nbchan": float(len(signal)),
        "pnts": float(_EPOCH_SAMPLES),
        "trials": float(n_epochs),
        "xmin": 0.0,
        "xmax": (_EPOCH_SAMPLES - 1) / _SFREQ,
        "chanlocs": np.array([(name,) for name in CHANNELS], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("epoch", object)]),
        "epoch": np.array(epochs, [("event", object), ("eventtype", object)]),
    }
    savemat(path, {"EEG": dataset}, appendmat=False)
