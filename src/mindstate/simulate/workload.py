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
_SFREQ, _EPOCH = 250.0, 500


def write_cohort(root: Path, settings: Simulation) -> None:
    for number in range(1, settings.n_subjects + 1):
        person = Person(settings.seed, number, CHANNELS, _SFREQ)
        for session in (1, 2):
            folder = root / f"P{number:02d}" / f"S{session}" / "eeg"
            folder.mkdir(parents=True)
            for level, name in enumerate(LEVELS, -1):
                state = {"theta": 0.6 * level * settings.effect, "alpha": -0.7 * level * settings.effect}
                signal = person.record(settings.n_trials * _EPOCH, state, blinks_a_minute=0).signal
                _write_epochs(folder / f"simulated_sbj{number:02d}_sess{session}_{name}.set", signal)


def _write_epochs(path: Path, signal: np.ndarray) -> None:
    n_epochs = signal.shape[1] // _EPOCH
    signal.T.astype("<f4").tofile(path.with_suffix(".fdt"))
    events = [("X", 1.0 + i * _EPOCH, 1.0 + i) for i in range(n_epochs)]
    dataset = {
        "data": path.with_suffix(".fdt").name,
        "srate": _SFREQ,
        "nbchan": float(len(signal)),
        "pnts": float(_EPOCH),
        "trials": float(n_epochs),
        "xmin": 0.0,
        "xmax": (_EPOCH - 1) / _SFREQ,
        "chanlocs": np.array([(name,) for name in CHANNELS], [("labels", object)]),
        "event": np.array(events, [("type", object), ("latency", object), ("epoch", object)]),
        "epoch": np.array([(epoch, kind) for kind, _, epoch in events], [("event", object), ("eventtype", object)]),
    }
    savemat(path, {"EEG": dataset}, appendmat=False)
