import numpy as np
import pytest
import torch
from mne.time_frequency import tfr_array_morlet

from mindstate.features.scalogram import Scalogram
from mindstate.study.signals import Signals


def test_a_window_is_a_slice_of_its_stretchs_transform_and_reads_nothing_beyond():
    values = np.random.default_rng(0).normal(size=(3000, 4)).astype(np.float32)
    low, high, starts = 700, 2200, [700, 732, 1400, 2136]
    features = Scalogram(256.0, log=False)
    windows = Signals(values, 4).gather(np.array([[s, low, high] for s in starts]), 64, features.context)
    found = features(torch.from_numpy(windows)).numpy()
    whole = tfr_array_morlet(values[low:high].T[None].astype(float), 256, np.linspace(4, 60, 64), 5, output="power")[0]
    assert found.shape == (4, 4, 64, 64)
    np.testing.assert_allclose(found, [whole[..., s - low : s - low + 64] for s in starts], atol=1e-4 * whole.max())


@pytest.mark.parametrize(
    ("seconds", "f_min", "envelope", "decim", "run"),
    [(0.25, 4, 0.0625, 2, 1), (2, 1.5, 0.2, 16, 1), (10, 1.5, 0.2, 26, 4)],
)
def test_wavelets_that_follow_the_window_match_mne(seconds, f_min, envelope, decim, run):
    n_times = round(128 * seconds)
    features = Scalogram(
        128.0, n_times, f_min=None, f_max=44, n_freqs=24, n_cycles=None, decim=None, max_columns=16, log=False
    )
    assert features.context <= 128
    x = torch.randn(1, 2, n_times + 2 * features.context, generator=torch.Generator().manual_seed(0))
    freqs = np.linspace(f_min, 44, 24)
    whole = tfr_array_morlet(x.double().numpy(), 128, freqs, 2 * np.pi * freqs * envelope, output="power")
    expected = torch.tensor(whole[..., features.context : -features.context : decim]).float()
    expected = torch.nn.functional.avg_pool2d(expected, (1, run))
    torch.testing.assert_close(features(x), expected, atol=1e-4 * whole.max(), rtol=0)


def test_long_windows_are_averaged_down():
    x = torch.randn(2, 4, 256 + 2 * 254)
    full, short = (Scalogram(256.0, max_columns=n, log=False)(x) for n in (256, 64))
    torch.testing.assert_close(short, torch.nn.functional.avg_pool2d(full, (1, 4)))
