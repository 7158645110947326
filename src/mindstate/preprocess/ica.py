"""Infomax ICA, through MNE. Signals are (n_chans, n_times) in µV."""

import math
import warnings

import mne
import numpy as np

from mindstate.errors import MindstateError

_EYE_ROWS = (("Fp1", "Fp2", "Fpz"), ("AF7", "AF8", "AF3", "AF4"))  # the nearest first
_MIN_CHANNELS = 3
_MAX_FIT_SAMPLES = 30_000
_MAX_SCORED_SAMPLES = 300_000  # over which components are compared with the eye channels
_MAX_ITERATIONS = 200
_MIN_COMPONENTS = 2
_MAX_COMPONENTS = 20
_RANK_TOLERANCE = 1e-5  # a direction with less than this share of the largest variance counts as empty
_EYE_CORRELATION = 0.7
_MAX_EYE_COMPONENTS = 2


def eye_channels(ch_names: list[str]) -> list[str]:
    """Choose the electrodes that stand in for an EOG: the Fp electrodes or, if there are none, the AF electrodes."""
    if len(ch_names) >= _MIN_CHANNELS:
        for row in _EYE_ROWS:
            present: list[str] = [ch for ch in row if ch in ch_names]
            if present:
                return present
    raise MindstateError(
        "ICA finds eye components by an Fp or AF electrode, among three channels or more.\nUse clean.ica=false."
    )


def fit_ica(signal: np.ndarray, ch_names: list[str], sfreq: float, seed: int) -> mne.preprocessing.ICA:
    """Fit an Infomax ICA on up to 30,000 evenly spaced samples of a filtered signal.

    It has as many components as the signal's rank, but from 2 to 20.
    """
    variances = np.linalg.eigvalsh(np.cov(signal))  # in rising order
    rank = np.count_nonzero(variances > _RANK_TOLERANCE * variances[-1])
    n_components = int(np.clip(rank, _MIN_COMPONENTS, _MAX_COMPONENTS))
    step = math.ceil(signal.shape[1] / _MAX_FIT_SAMPLES)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # MNE cannot know that the signal is filtered already
        ica = mne.preprocessing.ICA(
            n_components, method="infomax", random_state=seed, max_iter=_MAX_ITERATIONS, verbose="error"
        )
        return ica.fit(_as_raw(signal[:, ::step], ch_names, sfreq), verbose="error")


def without_eyes(signal: np.ndarray, ch_names: list[str], sfreq: float, seed: int) -> np.ndarray:
    """Compute the matrix, (n_chans, n_chans), for which `matrix @ signal` lacks the eye components.

    Those are up to two components that correlate with the electrodes nearest the eyes.
    """
    ica = fit_ica(signal, ch_names, sfreq, seed)
    raw = _as_raw(signal[:, :_MAX_SCORED_SAMPLES], ch_names, sfreq)
    eyes = eye_channels(ch_names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        components, _ = ica.find_bads_eog(raw, eyes, _EYE_CORRELATION, measure="correlation", verbose="error")
    return _removal_matrix(ica, components[:_MAX_EYE_COMPONENTS], ch_names, sfreq)


def _removal_matrix(ica: mne.preprocessing.ICA, components: list[int], ch_names: list[str], sfreq: float) -> np.ndarray:
    # MNE removes components by a matrix and an offset. Its response to 1 µV on each channel alone is a column of the
    # matrix plus the offset, and its response to a last sample of silence is the offset.
    n_chans = len(ch_names)
    impulses = _as_raw(np.eye(n_chans, n_chans + 1), ch_names, sfreq)
    cleaned = ica.apply(impulses, exclude=components, verbose="error")
    microvolts = 1e6 * cleaned.get_data()
    offset = microvolts[:, -1:]
    return microvolts[:, :-1] - offset


def _as_raw(signal: np.ndarray, ch_names: list[str], sfreq: float) -> mne.io.BaseRaw:
    volts = signal * 1e-6
    return mne.io.RawArray(volts, mne.create_info(ch_names, sfreq, "eeg"), verbose="error")
