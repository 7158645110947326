"""Cohorts whose classes do not differ, but whose recordings do. Any score above chance on them is a fault."""

from dataclasses import dataclass

import mne
import numpy as np

CHANNELS = ["TP9", "AF7", "AF8", "TP10"]
CLASSES = ["a", "b"]
SFREQ = 128.0

_PERSON_SLOPES = (1.0, 1.6)  # the exponent of the 1/f power
_RECORDING_SLOPE_SD = 0.2
_MIXING_SD = 0.15  # of each weight, for the person and again for the recording
_AMPLITUDE_UV = 15.0
_ALPHA_HZ = 10.0
_ALPHA_WIDTH_HZ = 1.5


@dataclass
class NoiseCohort:
    """Simulated recordings, each with its person, class and session, as `mindstate.datasets.from_mne` takes them."""

    raws: list[mne.io.BaseRaw]
    subjects: list[str]
    labels: list[str]
    sessions: list[str]  # a session holds one recording of each class


def noise_cohort(
    n_subjects: int, seed: int, n_sessions: int = 1, seconds: float = 20, effect: float = 0
) -> NoiseCohort:
    """Simulate 1/f noise in which each recording has its own spectral slope and its own mixing of the channels.

    `effect` plants a real difference: class "b" has that much more amplitude at 10 Hz, as a share of that of "a".
    """
    rng = np.random.default_rng([seed, n_subjects])
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    cohort = NoiseCohort([], [], [], [])
    for subject in range(n_subjects):
        person_slope, person_mixing = _draw_person(rng)
        for session in range(n_sessions):
            for label in CLASSES:
                slope = person_slope + rng.normal(0, _RECORDING_SLOPE_SD)
                mixing = person_mixing + rng.normal(0, _MIXING_SD, person_mixing.shape)
                signal = _draw_signal(rng, seconds, slope, mixing, effect if label == CLASSES[1] else 0)
                cohort.raws.append(mne.io.RawArray(1e-6 * signal, info, verbose="error"))
                cohort.subjects.append(f"s{subject:02d}")
                cohort.labels.append(label)
                cohort.sessions.append(str(session + 1))
    return cohort


def _draw_person(rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """Draw a person's spectral slope, and the mixing of their channels."""
    n_chans = len(CHANNELS)
    return rng.uniform(*_PERSON_SLOPES), np.eye(n_chans) + rng.normal(0, _MIXING_SD, (n_chans, n_chans))


def _draw_signal(
    rng: np.random.Generator, seconds: float, slope: float, mixing: np.ndarray, effect: float
) -> np.ndarray:
    """Draw mixed 1/f noise of shape (n_chans, n_times), in µV, with `effect` more amplitude at 10 Hz."""
    n_times = round(seconds * SFREQ)
    freqs = np.fft.rfftfreq(n_times, 1 / SFREQ)
    spectrum = np.maximum(freqs, 1) ** (-slope / 2)
    spectrum /= np.sqrt(np.mean(spectrum**2))
    spectrum *= 1 + effect * np.exp(-0.5 * ((freqs - _ALPHA_HZ) / _ALPHA_WIDTH_HZ) ** 2)
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(len(mixing), n_times))) * spectrum, n_times)
    return _AMPLITUDE_UV * mixing @ sources
