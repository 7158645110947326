import numpy as np

from mindstate.preprocess.ica import without_eyes


def test_blinks_are_removed_and_the_rest_is_kept():
    rng = np.random.default_rng(0)
    brain = rng.normal(0, 3, (6, 5)) @ rng.laplace(size=(5, 8000))
    blinks = np.convolve(rng.random(8000) < 0.004, 150 * np.hanning(30), "same")
    signal = brain + np.outer([1, 0.9, 0.4, 0.2, 0.1, 0], blinks - blinks.mean())
    cleaned = without_eyes(signal, ["Fp1", "Fp2", "Fz", "Cz", "Pz", "Oz"], 100, 0) @ signal
    assert np.abs(np.corrcoef(cleaned[0], blinks)[0, 1]) < 0.1 < 0.9 < np.corrcoef(signal[0], blinks)[0, 1]
    assert np.corrcoef(cleaned.ravel(), brain.ravel())[0, 1] > 0.95
