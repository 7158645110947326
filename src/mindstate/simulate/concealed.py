"""A simulated concealed information test with the design of Bablani et al. 2018, as BrainVision files."""

from pathlib import Path

import numpy as np

from mindstate.config import Simulation
from mindstate.simulate.person import Person

_CHANNELS = "Fz FC1 FC2 C3 Cz C4 CP5 CP1 CP2 CP6 P3 Pz P4 O1 Oz O2".split()  # noqa: SIM905
_SFREQ, _PERIOD = 250, 775  # an image for 1.1 s, then 2 s of blank screen
_PROBE, _TARGET, _IRRELEVANT = 1, 2, 3
_ROUND = [_PROBE] + [_TARGET] * 2 + [_IRRELEVANT] * 7


def write_cohort(root: Path, settings: Simulation) -> None:
    """A session shows each of ten images `n_trials` times. Targets evoke a P300, and so does the probe if known."""
    import pybv

    rows = ["path,subject,label,session"]
    for number in range(1, settings.n_subjects + 1):
        person = Person(settings.seed, number, [*_CHANNELS, "Fp1", "AF7"], _SFREQ)  # the last two serve as EOG
        for session, label in enumerate(person.rng.permutation(["innocent", "guilty"]), 1):
            codes = np.concatenate([person.rng.permutation(_ROUND) for _ in range(settings.n_trials)])
            onsets = _PERIOD * np.arange(1, len(codes) + 1)
            signal = person.record(onsets[-1] + _PERIOD, {}).signal
            for onset, code in zip(onsets, codes, strict=True):
                size = 1.0 if code == _TARGET else settings.effect * (code == _PROBE and label == "guilty")
                peak = int(onset) + round(person.rng.normal(0.4, 0.03) * _SFREQ)
                person.add_wave(signal, peak, 45 * size * person.response * person.topography(-0.4), 0.08)
            name, events = f"simulated_sim{number:02d}_{label}", np.column_stack([onsets, codes])
            names = [*_CHANNELS, "VEOG", "HEOG"]
            pybv.write_brainvision(
                data=signal * 1e-6, sfreq=_SFREQ, ch_names=names, fname_base=name, folder_out=root, events=events
            )
            rows.append(f"{name}.vhdr,sim{number:02d},{label},{session}")
    (root / "recordings.csv").write_text("\n".join([*rows, ""]))
