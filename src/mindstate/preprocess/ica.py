"""Infomax ICA, through MNE. Signals are (n_chans, n_times) in µV."""

import warnings

import mne
import numpy as np

from mindstate.errors import MindstateError

_MOST_SAMPLES = 30_000
_MOST_COMPONENTS = 20
_EYE_CORRELATION = 0.7


def eye_channels(ch_names: list[str]) -> list[str]:
    """The electrodes nearest the eyes, which stand in for an EOG."""
    for row in (("Fp1", "Fp2", "Fpz"), ("AF7", "AF8", "AF3", "AF4")):
        found: list[str] = [ch for ch in row if ch in ch_names]
        if found and len(ch_names) > 2:
            return found
    raise MindstateError(
        "ICA finds eye components by an Fp or AF electrode, among three channels or more.\nUse clean.ica=false."
    )


def _raw(signal: np.ndarray, ch_names: list[str], sfreq: float) -> mne.io.BaseRaw:
    return mne.io.RawArray(signal * 1e-6, mne.create_info(ch_names, sfreq, "eeg"), verbose="error")


def fit_ica(signal: np.ndarray, ch_names: list[str], sfreq: float, seed: int) -> mne.preprocessing.ICA:
    variances = np.linalg.eigvalsh(np.cov(signal))
    rank = int(np.clip(np.sum(variances > 1e-5 * variances[-1]), 2, _MOST_COMPONENTS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # MNE cannot know that the signal is filtered already
        ica = mne.preprocessing.ICA(rank, method="infomax", random_state=seed, max_iter=200, verbose="error")
        return ica.fit(_raw(signal[:, :: -(-signal.shape[1] // _MOST_SAMPLES)], ch_names, sfreq), verbose="error")


def without_eyes(signal: np.ndarray, ch_names: list[str], sfreq: float, seed: int) -> np.ndarray:
    """The matrix that removes up to two components which follow the electrodes nearest the eyes."""
    ica = fit_ica(signal, ch_names, sfreq, seed)
    raw, eyes = _raw(signal[:, : 10 * _MOST_SAMPLES], ch_names, sfreq), eye_channels(ch_names)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = ica.find_bads_eog(raw, eyes, _EYE_CORRELATION, measure="correlation", verbose="error")[0]
    probe = _raw(np.eye(len(ch_names), len(ch_names) + 1), ch_names, sfreq)  # each channel alone, then silence
    response = 1e6 * ica.apply(probe, exclude=found[:2], verbose="error").get_data()
    return response[:, :-1] - response[:, -1:]
