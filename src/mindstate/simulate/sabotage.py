"""A simulated cohort with the design of Chaudhary et al. 2021: effort and sabotage in two tasks."""

from pathlib import Path

import numpy as np

from mindstate.config import Simulation
from mindstate.io.mind_monitor import CHANNELS
from mindstate.simulate.mind_monitor import SFREQ, write_mind_monitor
from mindstate.simulate.person import Person

_CONDITIONS = [(label, task) for label in ("effort", "sabotage") for task in ("standard", "cmi")]
_TRIAL, _PAUSE = 3.0, 1.0  # seconds
_SABOTAGE = {"theta": -0.3, "alpha": 0.55, "beta": -0.5}  # less engaged


def write_cohort(root: Path, settings: Simulation) -> None:
    rows = ["path,subject,label,task,trial,start,stop"]
    onsets = _PAUSE + np.arange(settings.n_trials) * (_TRIAL + _PAUSE)
    for number in range(1, settings.n_subjects + 1):
        person = Person(settings.seed, number, CHANNELS, SFREQ)
        subject = f"sim{number:02d}"
        order = person.rng.permutation(len(_CONDITIONS))
        for (label, task), turn in zip(_CONDITIONS, order, strict=True):
            name = f"simulated_{subject}_{label}_{task}.csv"
            state = {band: settings.effect * change * (label == "sabotage") for band, change in _SABOTAGE.items()}
            state["theta"] += 0.1 * (task == "cmi")
            start = np.datetime64("2021-03-01T10:00") + np.timedelta64(number * 1440 + 15 * int(turn), "m")
            _write_recording(root / name, person, state, onsets, start)
            rows += [f"{name},{subject},{label},{task},{i},{t:g},{t + _TRIAL:g}" for i, t in enumerate(onsets, 1)]
    (root / "recordings.csv").write_text("\n".join([*rows, ""]))


def _write_recording(
    path: Path, person: Person, state: dict[str, float], onsets: np.ndarray, start: np.datetime64
) -> None:
    rng, n_times = person.rng, round((onsets[-1] + _TRIAL + _PAUSE) * SFREQ)
    take = person.record(n_times, state)
    signal = take.signal + rng.uniform(1, 6) * np.sin(2 * np.pi * 60 * np.arange(n_times) / SFREQ)
    events = [(int(sample), "/muse/elements/blink") for sample in take.blinks]
    events += [(round(t * SFREQ), "/Marker/1") for t in onsets]
    events += [(round((t + _TRIAL) * SFREQ), "/Marker/2") for t in onsets]
    if rng.random() < 0.3:
        at = int(rng.integers(n_times - 80))
        signal[:, at : at + 80] += rng.normal(0, 60, (4, 80)) * np.hanning(80)
        events.append((at + 20, "/muse/elements/jaw_clench"))
    bad_contact = np.zeros(n_times, bool)
    if rng.random() < 0.15:
        at = int(rng.integers(n_times - 200))
        signal[0, at : at + 200] += rng.normal(0, 90, 200) * np.hanning(200)
        bad_contact[at : at + 200] = True
    write_mind_monitor(path, signal, start, events, bad_contact)
