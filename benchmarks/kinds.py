"""Simulated studies in which the classes differ in one way each, so that a model that is blind to one shows it.

People differ far more than classes do: in gain, spectral slope, alpha peak, and how their sources reach the electrodes.
Recordings of one person differ a little too.
"""

import numpy as np
from scipy.signal import butter, sosfiltfilt

from mindstate.datasets import StudyInMemory, from_arrays

SFREQ = 128
CH_NAMES = ["F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
KINDS = {
    "narrow_line": "a flicker response at 15 Hz in one class, and at 17 Hz in the other",
    "moving_alpha": "more alpha in one class, at a peak that lies anywhere from 8 to 12.5 Hz",
    "slow_waves": "frontal waves at 1 to 3 Hz in one class",
    "coupling": "frontal and parietal theta in phase in one class, at the same power",
    "one_side": "a central rhythm that is weaker on the left in one class, and on the right in the other",
}
_N_PEOPLE = 16
_N_RECORDINGS = 2  # of each class
_N_EPOCHS = 15  # of 2 s, in each recording
_N_TIMES = 2 * SFREQ * _N_EPOCHS
_FRONT, _CENTRE, _PARIETAL, _BACK = np.repeat(np.eye(4), 2, axis=1)[..., None]


def _rhythm(rng: np.random.Generator, low: float, high: float, n_chans: int = 1) -> np.ndarray:
    noise = sosfiltfilt(
        butter(2, [low, high], "bandpass", fs=SFREQ, output="sos"), rng.normal(size=(n_chans, _N_TIMES))
    )
    return noise / noise.std(axis=1, keepdims=True)


def _background(rng: np.random.Generator, slope: float) -> np.ndarray:
    hertz = np.maximum(np.fft.rfftfreq(_N_TIMES, 1 / SFREQ), 1.0)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=(len(CH_NAMES), _N_TIMES))) * hertz ** (-slope / 2))
    return noise / noise.std()


def _sources(rng: np.random.Generator, kind: str, label: int, slope: float, peak: float, alpha: float) -> np.ndarray:
    sources = _background(rng, slope + rng.normal(0, 0.08))
    alpha *= np.exp(rng.normal(0, 0.1)) * (1.6 if kind == "moving_alpha" and label else 1)
    sources += alpha * (_BACK + 0.6 * _PARIETAL) * _rhythm(rng, peak - 0.7, peak + 0.7)
    if kind == "narrow_line":
        seconds = np.arange(_N_TIMES) / SFREQ
        sources += 0.2 * _BACK * np.sin(2 * np.pi * ((15, 17)[label] * seconds + rng.random()))
    elif kind == "slow_waves":
        sources += 0.6 * label * _FRONT * _rhythm(rng, 1, 3)
    elif kind == "coupling":
        frontal, parietal = _rhythm(rng, 4, 8, 2)
        shared = 0.7 * label
        sources += 0.5 * (_FRONT * frontal + _PARIETAL * (shared * frontal + np.sqrt(1 - shared**2) * parietal))
    elif kind == "one_side":
        sides = np.tile([0.7, 1.0] if label else [1.0, 0.7], 4)[:, None]
        sources += 0.6 * _CENTRE * sides * _rhythm(rng, peak - 1, peak + 1, len(CH_NAMES))
    return sources


def simulate(kind: str, seed: int = 0) -> StudyInMemory:
    """Two classes in 16 people, as epochs of 2 s in µV."""
    epochs, names = [], []
    for person in range(_N_PEOPLE):
        rng = np.random.default_rng([seed, list(KINDS).index(kind), person])
        mixing = np.eye(len(CH_NAMES)) + rng.normal(0.1, 0.1, (len(CH_NAMES), len(CH_NAMES)))
        gains = 10 * np.exp(rng.normal(0, 0.3) + rng.normal(0, 0.1, (len(CH_NAMES), 1)))
        traits = rng.normal(1.2, 0.2), rng.uniform(8, 12.5), 0.6 * np.exp(rng.normal(0, 0.25))
        for recording in range(2 * _N_RECORDINGS):
            signal = gains * (mixing @ _sources(rng, kind, recording % 2, *traits))
            epochs += np.split(signal, _N_EPOCHS, axis=1)
            names += [(f"p{person:02d}", f"p{person:02d}_{recording}", "ab"[recording % 2])] * _N_EPOCHS
    subjects, recordings, labels = zip(*names, strict=True)
    return from_arrays(
        np.array(epochs), labels, subjects=subjects, recordings=recordings, sfreq=SFREQ, ch_names=CH_NAMES
    )
