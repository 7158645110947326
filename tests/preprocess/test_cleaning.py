import mne
import numpy as np
import pytest

from mindstate.config import Clean
from mindstate.preprocess import artefacts
from mindstate.preprocess.cleaning import clean_raw
from mindstate.preprocess.filters import CausalFilter, filter_stretch

T = np.arange(256 * 20) / 256


def raw_of(values, gap=None):
    raw = mne.io.RawArray(values * 1e-6, mne.create_info(["Fz"], 256, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations([gap], [0], ["BAD_gap"])) if gap else raw


@pytest.mark.parametrize("causal", [True, False])
@pytest.mark.parametrize(("freq", "gain"), [(0.1, 0), (10, 1), (30, 1), (50, 0), (60, 0)])
def test_default_filters_keep_eeg_and_remove_drift_and_mains(causal, freq, gain):
    filtered = filter_stretch(800 + np.sin(2 * np.pi * freq * T)[None], Clean(causal=causal), 256)
    assert np.sqrt(2 * np.mean(filtered[0, 1280:3840] ** 2)) == pytest.approx(gain, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_causal_filter_gives_the_same_in_any_pieces(seed):
    rng = np.random.default_rng(seed)
    x, live = 800 + rng.normal(size=(2, 2000)), CausalFilter(Clean(), 256)
    pieces = np.split(x, np.unique(rng.integers(1, 2000, 30)), axis=1)
    np.testing.assert_allclose(np.hstack([live(p) for p in pieces]), filter_stretch(x, Clean(), 256), atol=1e-9)


@pytest.mark.parametrize("sfreq", [256, 128])
def test_nothing_runs_across_a_gap(sfreq):
    x = np.random.default_rng(0).normal(size=(1, len(T)))
    a, b = (clean_raw("a", raw_of(x + step * (T < 10), 10), ["Fz"], sfreq, Clean(causal=False))[0] for step in (0, 900))
    np.testing.assert_array_equal(a[10 * sfreq :], b[10 * sfreq :])


def test_resampling_keeps_the_waveform():
    signal, _ = clean_raw("a", raw_of(np.sin(20 * np.pi * T)[None]), ["Fz"], 100, Clean(l_freq=None, notch=[]))
    np.testing.assert_allclose(signal[50:-50, 0], np.sin(20 * np.pi * np.arange(2000) / 100)[50:-50], atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_touches_matches_a_pairwise_check(seed):
    rng = np.random.default_rng(seed)
    spans, windows = (np.cumsum(rng.integers(1, [200, 15], (n, 2)), axis=1) for n in (8, 100))
    expected = [any(a < d and c < b for c, d in spans) for a, b in windows]
    assert artefacts.touches(spans, *windows.T).tolist() == expected


def test_variance_rule_is_mean_plus_two_deviations_of_50_ms_pieces():
    windows = np.random.default_rng(0).normal(size=(200, 4, 50))
    windows[7, 2, 20:30] *= 10
    pieces = windows.reshape(200, 4, 5, 10).var(axis=-1).mean(axis=1)
    limit = artefacts.variance_limit(windows, 200, 2)
    assert limit == pytest.approx(pieces.mean() + 2 * pieces.std())
    assert np.flatnonzero(artefacts.exceeds_variance(windows, 200, limit)).tolist() == [7]
