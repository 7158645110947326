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
    """One simulated recording.

    Attributes
    ----------
    signal : ndarray, shape (n_chans, n_times)
        The EEG, in µV.
    blinks : ndarray of int, shape (n_blinks,)
        The samples at which blinks peak, in rising order.
    """

    signal: np.ndarray
    blinks: np.ndarray


class Person:
    """Simulate the EEG of one person.

    People differ in gain, spectral slope, rhythms and how strongly they respond; so do their recordings.

    Parameters
    ----------
    seed : int
        The seed of the cohort.
    number : int
        Which person of the cohort this is.
    ch_names : list of str
        The channels, by their names in the 10-10 system.
    sfreq : float
        The sampling rate, in Hz.
    variability : float
        How much each recording's spectrum is tilted and its channels are mixed, as by another fit of the headset.

    Attributes
    ----------
    rng : numpy.random.Generator
        The source of all that is random about this person.
    front : ndarray, shape (n_chans,)
        The position of each channel, from the back (-1) to the front (1).
    response : float
        How strongly the person responds to a state or a stimulus, about 1.
    """

    def __init__(self, seed: int, number: int, ch_names: list[str], sfreq: float, variability: float = 0.0) -> None:
        self.rng = np.random.default_rng([seed, number])
        self._fit_rng = np.random.default_rng([seed, number, 1])  # apart, so that variability changes nothing else
        self._variability = variability
        self.sfreq = sfreq
        rows = [name.rstrip("0123456789z") for name in ch_names]
        self.front = np.array([_ROWS.get(row, 0.0) for row in rows])
        self.response = self.rng.uniform(*_RESPONSE_RANGE)
        log_gain = self.rng.normal(0, _PERSON_GAIN_SD)
        log_channel_gains = self.rng.normal(0, _PERSON_CHANNEL_GAIN_SD, len(ch_names))
        self._gain = np.exp(log_gain + log_channel_gains)
        self._slope = self.rng.uniform(*_SLOPE_RANGE)
        self._freq_shift = self.rng.normal(0, _FREQ_SHIFT_SD)
        self._strength = {name: self.rng.normal(0, _PERSON_STRENGTH_SD) for name in _RHYTHMS}

    def topography(self, centre: float, width: float = 0.9) -> np.ndarray:
        """Compute how strongly each channel picks up a source.

        Parameters
        ----------
        centre : float
            The position of the source, from the back (-1) to the front (1).
        width : float
            The deviation of the bell by which it fades, on the same scale.

        Returns
        -------
        ndarray, shape (n_chans, 1)
            Weights that are 1 at the source.
        """
        return _bell(self.front, centre, width)[:, None]

    def record(self, n_times: int, state: Mapping[str, float | np.ndarray], blinks_a_minute: float = 8) -> Take:
        """Simulate one recording. Each call gives another.

        Parameters
        ----------
        n_times : int
            Its length, in samples.
        state : mapping of str to float or ndarray of shape (n_times,)
            How much `theta`, `alpha` and `beta` are raised, as a natural logarithm of amplitude: one number
            throughout, or one for each sample. A rhythm that is not named stays as it is.
        blinks_a_minute : float
            The mean rate of blinks.

        Returns
        -------
        Take
            The signal in µV, and where its blinks are.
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
        """Compute a bell-shaped deflection, such as a blink or a P300.

        Parameters
        ----------
        n_times : int
            The length of the recording, in samples. The deflection is cut off at its ends.
        sample : int
            Where the deflection peaks.
        amplitudes : ndarray, shape (n_chans, 1)
            Its peak on each channel, in µV.
        seconds : float
            The deviation of the bell, in seconds.

        Returns
        -------
        samples : ndarray of int, shape (n_samples,)
            The samples that it covers.
        deflection : ndarray, shape (n_chans, n_samples)
            What to add to the signal there, in µV.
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
