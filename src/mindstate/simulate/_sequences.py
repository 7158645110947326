"""People whose classes follow each other in a given order, in noise that changes over time but not with the class."""

from collections.abc import Sequence

import numpy as np

from mindstate.simulate import noise

SECONDS = 1  # of an epoch
_DRIFT_SECONDS = 20  # over which a drifting signal changes as much as from one recording to another


def noise_epochs(labels: Sequence[str], rng: np.random.Generator, drifts: bool, effect: float = 0) -> np.ndarray:
    """Simulate one person's epochs in their order, of shape (n_epochs, n_chans, n_times), in µV.

    The spectral slope and the mixing of the channels either drift, or are drawn anew for each block of one class.
    `effect` plants a real difference, as in `noise_cohort`.
    """
    n_epochs, n_chans = len(labels), len(noise.CHANNELS)
    if drifts:
        steps = rng.normal(0, np.sqrt(SECONDS / _DRIFT_SECONDS), (n_epochs, 1 + n_chans**2))
        deviations = steps.cumsum(axis=0)
    else:
        blocks = np.cumsum([0, *(np.array(labels[1:]) != np.array(labels[:-1]))])
        deviations = rng.normal(size=(blocks[-1] + 1, 1 + n_chans**2))[blocks]
    slope, mixing = noise._draw_person(rng)
    epochs = []
    for label, deviation in zip(labels, deviations, strict=True):
        own_slope = slope + noise._RECORDING_SLOPE_SD * deviation[0]
        own_mixing = mixing + noise._MIXING_SD * deviation[1:].reshape(n_chans, n_chans)
        own_effect = effect if label == noise.CLASSES[1] else 0
        epochs.append(noise._draw_signal(rng, SECONDS, own_slope, own_mixing, own_effect))
    return np.array(epochs)
