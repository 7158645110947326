"""Whether a signal is like those that a run was trained on, by three coarse traits of a recording."""

import numpy as np
import torch

from mindstate.features.bandpower import BandPower
from mindstate.study.reader import sample_evenly
from mindstate.study.study import Study

WINDOWS = 128
_BANDS = ((4, 12), (18, 28))
_LEVEL_MARGIN = np.log(3.0**2)  # three times the amplitude
_TILT_MARGIN = 2.0
_WHITE = 0.5  # a smaller tilt is a nearly flat spectrum
Ranges = dict[str, list[float]]


def signal_statistics(windows: np.ndarray, sfreq: float) -> dict[str, float]:
    """Of cleaned windows in µV: log power, how much it falls from low to high frequencies, and how much the
    channels have in common."""
    n_chans = windows.shape[1]
    power = BandPower(windows.shape[2], sfreq, bands=_BANDS)(torch.from_numpy(windows)).unflatten(1, (n_chans, -1))
    typical = power.median(0).values.numpy()
    centred = windows - windows.mean(-1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + 1e-12)
    shared = np.abs((unit @ unit.swapaxes(1, 2)).mean(0))[~np.eye(n_chans, dtype=bool)]
    tilt = typical[:, 0] - typical[:, -1]
    return {
        "level": float(typical.mean()),
        "tilt": float(tilt.mean()),
        "coupling": float(shared.mean()) if shared.size else 0.0,
    }


def training_ranges(study: Study) -> Ranges:
    """The least and the greatest of each trait among a study's recordings."""
    recordings = study.table.groupby("recording").indices.values()
    found = [signal_statistics(study.gather(sample_evenly(rows, WINDOWS)), study.shape.sfreq) for rows in recordings]
    return {name: [round(f(own[name] for own in found), 4) for f in (min, max)] for name in found[0]}


def describe_mismatch(windows: np.ndarray, sfreq: float, known: Ranges) -> str | None:
    """How the windows differ from every known recording, if they clearly do."""
    level, tilt, coupling = signal_statistics(windows, sfreq).values()
    (quietest, loudest), (flattest, steepest) = known["level"], known["tilt"]
    if not quietest - _LEVEL_MARGIN < level < loudest + _LEVEL_MARGIN:
        return f"it is far {'weaker' if level < quietest else 'stronger'}; check the unit and the electrodes"
    if tilt < min(_WHITE, flattest - 0.25):
        return "its spectrum is flat, like noise"
    if not flattest - _TILT_MARGIN < tilt < steepest + _TILT_MARGIN:
        return "its spectrum has another slope"
    if coupling < min(0.06, known["coupling"][0] / 2):
        return "its channels have nothing in common, like noise"
    return None


# Names of release 0.1.
traits = signal_statistics
ranges = training_ranges
unlike = describe_mismatch
