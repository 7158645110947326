"""Simulated EEG of one person, in µV: a 1/f background, waxing and waning rhythms, and blinks.

The head has one dimension: a position runs from the back (-1) to the front (1).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class _Rhythm(NamedTuple):
    """A bell-shaped peak in the spectrum."""

    freq: float  # Hz
    width: float  # Hz
    amplitude: float  # µV
    position: float  # where it is strongest


_RHYTHMS = {
    "theta": _Rhythm(freq=6.0, width=1.0, amplitude=4.0, position=0.6),
    "alpha": _Rhythm(freq=10.0, width=0.8, amplitude=7.0, position=-0.7),
    "beta": _Rhythm(freq=20.0, width=3.5, amplitude=3.0, position=0.2),
}

# The position of each row of electrodes. Any other lies at 0.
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

# How people differ. Gains and strengths are natural logarithms of amplitude.
_RESPONSE_RANGE = (0.7, 1.3)
_PERSON_GAIN_SD = 0.1
_PERSON_CHANNEL_GAIN_SD = 0.06
_SLOPE_RANGE = (1.1, 1.4)  # the exponent of the background's 1/f power
_FREQ_SHIFT_SD = 0.07  # as a share of each rhythm's frequency
_PERSON_STRENGTH_SD = 0.15

# How one person's recordings differ.
_RECORDING_SLOPE_SD = 0.05
_RECORDING_STRENGTH_SD = 0.1
_RECORDING_CHANNEL_GAIN_SD = 0.1
_FIT_SLOPE_SD = 0.15  # at a variability of 1
_FIT_MIXING_SD = 0.3  # of all that a channel picks up from the others, likewise
_CONTACT_NOISE_RANGE = (0.5, 2.5)  # µV

_KNEE_FREQ = 1.0  # Hz; the background is flat below it
_LOCAL_BACKGROUND = 9  # µV, on each channel alone
_SHARED_BACKGROUND = 4  # µV, the same on all channels
_MIX_SCALE = 0.7  # brings the sum of two noises back to a deviation of about 1

_BLINK_RANGE = (80, 180)  # µV
_BLINK_SECONDS = 0.06  # the deviation of its bell
_BLINK_POSITION = 1.0
_BLINK_WIDTH = 0.45
_WAVE_DEVIATIONS = 5  # beyond these, a bell counts as zero


@dataclass
class Take:
    """One simulated recording."""

    signal: np.ndarray  # (n_chans, n_times), in µV
    blinks: np.ndarray  # the samples at which blinks peak, in rising order


class Person:
    """Simulate the EEG of one person of a cohort, who has their own gain, spectral slope, rhythms and responsiveness.

    `variability` sets how much each recording's spectrum is tilted and its channels mixed, as by refitting a headset.
    """

    def __init__(self, seed: int, number: int, ch_names: list[str], sfreq: float, variability: float = 0.0) -> None:
        self.rng = np.random.default_rng([seed, number])  # the source of all that is random about this person
        self._fit_rng = np.random.default_rng([seed, number, 1])  # apart, so that variability changes nothing else
        self._variability = variability
        self.sfreq = sfreq
        rows = [name.rstrip("0123456789z") for name in ch_names]
        self.front = np.array([_ROWS.get(row, 0.0) for row in rows])  # each channel's position
        self.response = self.rng.uniform(*_RESPONSE_RANGE)  # how strongly a state or a stimulus shows, about 1
        log_gain = self.rng.normal(0, _PERSON_GAIN_SD)
        log_channel_gains = self.rng.normal(0, _PERSON_CHANNEL_GAIN_SD, len(ch_names))
        self._gain = np.exp(log_gain + log_channel_gains)
        self._slope = self.rng.uniform(*_SLOPE_RANGE)
        self._freq_shift = self.rng.normal(0, _FREQ_SHIFT_SD)
        self._strength = {name: self.rng.normal(0, _PERSON_STRENGTH_SD) for name in _RHYTHMS}

    def topography(self, centre: float, width: float = 0.9) -> np.ndarray:
        """Weigh each channel, as (n_chans, 1), by a bell that is 1 at the position `centre` and fades over `width`."""
        return _bell(self.front, centre, width)[:, None]

    def record(self, n_times: int, state: Mapping[str, float | np.ndarray], blinks_a_minute: float = 8) -> Take:
        """Simulate one recording. Each call gives another.

        `state` raises `theta`, `alpha` or `beta` by a natural logarithm of amplitude: one number, or one a sample.
        """
        n_chans = len(self.front)
        signal = self._background(n_times)
        for name in _RHYTHMS:
            signal += self._rhythm(name, state.get(name, 0.0), n_times)

        if self._variability:
            signal = self._with_own_fit(signal)
        gains = self._gain * np.exp(self.rng.normal(0, _RECORDING_CHANNEL_GAIN_SD, n_chans))
        signal *= gains[:, None]
        contact_noise = self.rng.uniform(*_CONTACT_NOISE_RANGE, (n_chans, 1))
        signal += contact_noise * self.rng.normal(size=signal.shape)

        n_blinks = self.rng.poisson(blinks_a_minute * n_times / self.sfreq / 60)
        blinks = np.sort(self.rng.integers(0, n_times, n_blinks))
        for peak in blinks:
            amplitudes = self.rng.uniform(*_BLINK_RANGE) * self.topography(_BLINK_POSITION, _BLINK_WIDTH)
            samples, blink = self.wave(n_times, peak, amplitudes, _BLINK_SECONDS)
            signal[:, samples] += blink
        return Take(signal, blinks)

    def wave(self, n_times: int, sample: int, amplitudes: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """Compute a bell-shaped deflection, such as a blink or a P300: the samples that it covers, and its µV there.

        It peaks at `sample` with `amplitudes`, (n_chans, 1), has the deviation `seconds`, and is cut off at `n_times`.
        """
        reach = round(_WAVE_DEVIATIONS * seconds * self.sfreq)
        samples = np.arange(max(0, sample - reach), min(n_times, sample + reach))
        return samples, amplitudes * _bell(samples, sample, seconds * self.sfreq)

    def _background(self, n_times: int) -> np.ndarray:
        freqs = np.fft.rfftfreq(n_times, 1 / self.sfreq)
        slope = self._slope + self.rng.normal(0, _RECORDING_SLOPE_SD)
        spectrum = np.maximum(freqs, _KNEE_FREQ) ** (-slope / 2)  # amplitude is the root of power
        background = _LOCAL_BACKGROUND * self._noise(spectrum, len(self.front), n_times)
        background += _SHARED_BACKGROUND * self._noise(spectrum, 1, n_times)
        return background

    def _with_own_fit(self, signal: np.ndarray) -> np.ndarray:
        """Tilt the spectrum around the alpha band, and mix the channels, by amounts drawn for this recording."""
        n_chans, n_times = signal.shape
        slope = self._fit_rng.normal(0, self._variability * _FIT_SLOPE_SD)
        freqs = np.maximum(np.fft.rfftfreq(n_times, 1 / self.sfreq), _KNEE_FREQ)
        tilted = np.fft.irfft(np.fft.rfft(signal) * (freqs / _RHYTHMS["alpha"].freq) ** (-slope / 2), n_times)
        crosstalk = self._fit_rng.normal(0, self._variability * _FIT_MIXING_SD / np.sqrt(n_chans), (n_chans, n_chans))
        return tilted + crosstalk @ tilted

    def _rhythm(self, name: str, change: float | np.ndarray, n_times: int) -> np.ndarray:
        """Simulate a rhythm as narrow-band noise, half of it shared by all channels."""
        rhythm = _RHYTHMS[name]
        freqs = np.fft.rfftfreq(n_times, 1 / self.sfreq)
        spectrum = _bell(freqs, rhythm.freq * (1 + self._freq_shift), rhythm.width)
        shared = self._noise(spectrum, 1, n_times)
        oscillation = _MIX_SCALE * (shared + self._noise(spectrum, len(self.front), n_times))
        strength = self._strength[name] + self.rng.normal(0, _RECORDING_STRENGTH_SD) + self.response * change
        amplitude = rhythm.amplitude * np.exp(strength)
        return amplitude * self.topography(rhythm.position) * oscillation

    def _noise(self, spectrum: np.ndarray, n_rows: int, n_times: int) -> np.ndarray:
        """Draw noise with this amplitude spectrum and a deviation of 1."""
        shaped = np.fft.rfft(self.rng.normal(size=(n_rows, n_times))) * spectrum
        noise = np.fft.irfft(shaped, n_times)
        noise /= noise.std()
        return noise


def _bell(x: np.ndarray, centre: float, deviation: float) -> np.ndarray:
    return np.exp(-0.5 * ((x - centre) / deviation) ** 2)
