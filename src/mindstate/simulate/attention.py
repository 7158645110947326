"""A simulated cohort with the design of Knyazeva et al. 2018, as EDF with a marker for each trial."""

from pathlib import Path

import numpy as np

from mindstate.config import Simulation
from mindstate.simulate.person import Person

_CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905
_SFREQ, _PERIOD, _TASK = 500, 10, (1.2, 6.2)  # seconds; the task follows a word and a pause
_ALPHA = {"sensory": -0.6, "mental": 0.6}  # attention turned inwards raises alpha


def write_cohort(root: Path, settings: Simulation) -> None:
    import edfio

    rows = ["path,subject"]
    for number in range(1, settings.n_subjects + 1):
        person = Person(settings.seed, number, _CHANNELS, _SFREQ)
        kinds = person.rng.permutation(np.repeat(list(_ALPHA), settings.n_trials)).tolist()
        alpha = np.zeros((len(kinds), _PERIOD * _SFREQ))
        alpha[:, round((2 + _TASK[0]) * _SFREQ) : round((2 + _TASK[1]) * _SFREQ)] = [[_ALPHA[kind]] for kind in kinds]
        signal = person.record(alpha.size, {"alpha": settings.effect * alpha.ravel()}).signal
        channels = [
            edfio.EdfSignal(x, _SFREQ, label=ch, physical_dimension="uV")
            for x, ch in zip(signal, _CHANNELS, strict=True)
        ]
        markers = [edfio.EdfAnnotation(2 + i * _PERIOD, None, kind) for i, kind in enumerate(kinds)]
        edfio.Edf(channels, annotations=markers).write(root / f"simulated_sim{number:02d}.edf")
        rows.append(f"simulated_sim{number:02d}.edf,sim{number:02d}")
    (root / "recordings.csv").write_text("\n".join([*rows, ""]))
