"""Simulated EEG of one person, in µV: a 1/f background, waxing and waning rhythms, and blinks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# Centre and width in Hz, amplitude in µV, and where it is strongest from back (-1) to front (1).
_RHYTHMS = {"theta": (6.0, 1.0, 4.0, 0.6), "alpha": (10.0, 0.8, 7.0, -0.7), "beta": (20.0, 3.5, 3.0, 0.2)}
_ROWS = {
    "Fp": 1.0,
    "AF": 0.8,
    "F": 0.5,
    "FC": 0.25,
    "FT": 0.25,
    "CP": -0.25,
    "TP": -0.25,
    "P": -0.5,
    "PO": -0.8,
    "O": -1.0,
}


@dataclass
class Take:
    signal: np.ndarray  # (n_chans, n_times)
    blinks: np.ndarray  # samples


class Person:
    """People differ in gain, spectral slope, rhythms and how strongly they respond; so do their recordings."""

    def __init__(self, seed: int, number: int, ch_names: list[str], sfreq: float) -> None:
        self.rng = rng = np.random.default_rng([seed, number])
        self.sfreq = sfreq
        self.front = np.array([_ROWS.get(name.rstrip("0123456789z"), 0.0) for name in ch_names])
        self.response = rng.uniform(0.7, 1.3)
        self._gain = np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.06, len(ch_names)))
        self._slope = rng.uniform(1.1, 1.4)
        self._shift = rng.normal(0, 0.07)
        self._strength = {name: rng.normal(0, 0.15) for name in _RHYTHMS}

    def topography(self, centre: float, width: float = 0.9) -> np.ndarray:
        """Weights (n_chans, 1) of a source at `centre`, from back (-1) to front (1)."""
        return np.exp(-0.5 * ((self.front - centre) / width) ** 2)[:, None]

    def record(self, n_times: int, state: Mapping[str, float | np.ndarray], blinks_a_minute: float = 8) -> Take:
        """`state` raises rhythms by a natural logarithm of amplitude, throughout or for each sample."""
        rng, n_chans = self.rng, len(self.front)
        freqs = np.fft.rfftfreq(n_times, 1 / self.sfreq)
        background = np.maximum(freqs, 1.0) ** (-(self._slope + rng.normal(0, 0.05)) / 2)
        signal = 9 * self._noise(background, n_chans, n_times) + 4 * self._noise(background, 1, n_times)
        for name, (centre, width, amplitude, place) in _RHYTHMS.items():
            peak = np.exp(-0.5 * ((freqs - centre * (1 + self._shift)) / width) ** 2)
            rhythm = 0.7 * (self._noise(peak, 1, n_times) + self._noise(peak, n_chans, n_times))
            level = self._strength[name] + rng.normal(0, 0.1) + self.response * state.get(name, 0.0)
            signal += amplitude * np.exp(level) * self.topography(place) * rhythm
        signal *= (self._gain * np.exp(rng.normal(0, 0.1, n_chans)))[:, None]
        signal += rng.uniform(0.5, 2.5, (n_chans, 1)) * rng.normal(size=signal.shape)  # the electrodes' contact
        blinks = np.sort(rng.integers(0, n_times, rng.poisson(blinks_a_minute * n_times / self.sfreq / 60)))
        for sample in blinks:
            self.add_wave(signal, sample, rng.uniform(80, 180) * self.topography(1.0, 0.45), 0.06)
        return Take(signal, blinks)

    def add_wave(self, signal: np.ndarray, sample: int, amplitudes: np.ndarray, seconds: float) -> None:
        """Add a bell-shaped deflection that peaks at `sample` and has the deviation `seconds`."""
        reach = round(5 * seconds * self.sfreq)
        at = np.arange(max(0, sample - reach), min(signal.shape[1], sample + reach))
        signal[:, at] += amplitudes * np.exp(-0.5 * ((at - sample) / (seconds * self.sfreq)) ** 2)

    def _noise(self, spectrum: np.ndarray, n_rows: int, n_times: int) -> np.ndarray:
        noise = np.fft.irfft(np.fft.rfft(self.rng.normal(size=(n_rows, n_times))) * spectrum, n_times)
        return noise / noise.std()
