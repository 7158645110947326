import sys

import numpy as np
import pytest
import torch
from mne.time_frequency import tfr_array_morlet

from mindstate.errors import MindstateError
from mindstate.features import MorletCWT
from mindstate.features.cwt import _morlet as cwt_module

FREQS = np.linspace(4, 60, 64)


def mne_power(x, sfreq, freqs, n_cycles, output="power"):
    """MNE refuses a signal shorter than a wavelet, so it gets the zeros that both assume."""
    padded = np.pad(np.asarray(x, float), ((0, 0), (0, 0), (3000, 3000)))
    return tfr_array_morlet(padded, sfreq, freqs, n_cycles, zero_mean=True, output=output)[..., 3000:-3000]


def assert_close(found, expected):
    assert found.shape == expected.shape
    assert np.abs(np.asarray(found) - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("n_times", [1, 64, 512, 1537, 1921, 9000])
def test_power_matches_mne_edges_included(n_times):
    x = torch.randn(2, 3, n_times, generator=torch.Generator().manual_seed(0)) + 5
    assert_close(MorletCWT(256, FREQS, 5)(x), mne_power(x, 256, FREQS, 5))


@pytest.mark.parametrize("seed", range(12))
def test_any_rate_frequencies_cycles_and_margin(seed):
    rng = np.random.default_rng(seed)
    sfreq = rng.choice([100, 128, 250, 500.5])
    freqs = rng.uniform(2, sfreq / 2, rng.integers(1, 9))
    cycles, x = rng.uniform(1, 9, len(freqs)), rng.normal(size=(2, 2, rng.integers(10, 6000)))
    margin = int(rng.integers(x.shape[-1] // 2))
    cwt, inner = MorletCWT(sfreq, freqs, cycles), slice(margin, x.shape[-1] - margin)
    assert_close(cwt(torch.tensor(x), margin), mne_power(x, sfreq, freqs, cycles)[..., inner])
    assert_close(cwt.coefficients(torch.tensor(x), margin), mne_power(x, sfreq, freqs, cycles, "complex")[..., inner])


@pytest.mark.parametrize("seed", range(16))
def test_decim_is_mnes_with_and_without_autograd(seed):
    rng = np.random.default_rng(seed)
    sfreq, decim = rng.choice([100, 128, 250, 500.5]), int(rng.choice([2, 3, 7, 8, 16, 50]))
    freqs = rng.uniform(4, sfreq / 2, rng.integers(1, 9))
    cycles, x = rng.uniform(1, 7, len(freqs)), rng.normal(size=(2, 2, rng.integers(1500, 9000)))
    cwt = MorletCWT(sfreq, freqs, cycles, decim=decim)
    assert_close(cwt(torch.tensor(x)), tfr_array_morlet(x, sfreq, freqs, cycles, decim=decim, output="power"))
    margin = int(rng.integers(x.shape[-1] // 2))
    expected = mne_power(x, sfreq, freqs, cycles, "complex")[..., margin : x.shape[-1] - margin : decim]
    assert_close(cwt.coefficients(torch.tensor(x), margin), expected)
    for has_gradient in (False, True):
        assert_close(cwt(torch.tensor(x, requires_grad=has_gradient), margin).detach(), np.abs(expected) ** 2)


WAYS = {
    "kernel": {"_LARGE_RESULT": 0, "_KERNEL_COST": 0},
    "kernel and FFTs": {"_LARGE_RESULT": 0},
    "product": {"_PRODUCT_COST": 0, "_SHORT_REACH": 10**6, "_SHORT_WINDOW": 10**6},
    "FFTs": {"_PRODUCT_COST": np.inf, "_SHORT_WINDOW": 0},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seed", range(24))
def test_every_way_gives_mnes_power(way, seed, monkeypatch):
    for name, value in WAYS[way].items():
        monkeypatch.setattr(cwt_module, name, value)
    rng = np.random.default_rng(seed)
    sfreq, decim = rng.choice([100, 128, 250, 500.5]), [1, 1, 2, 3, 7, 8, 16, 250][seed % 8]
    freqs = rng.uniform(2, sfreq / 2, rng.integers(1, 15))
    cycles = rng.uniform(1, 9, len(freqs))
    x = rng.normal(3, 1, size=(1, 3, rng.integers(1, [40, 700, 7000][seed % 3])))
    margin = int(rng.integers((x.shape[-1] + 1) // 2)) * (seed % 2)
    expected = mne_power(x, sfreq, freqs, cycles)[..., margin : x.shape[-1] - margin : decim]
    assert_close(MorletCWT(sfreq, freqs, cycles, decim)(torch.tensor(x), margin), expected)


def test_the_kernel_compiles_and_serves_large_transforms_alone(monkeypatch):
    pytest.importorskip("numba")
    kernel, calls = cwt_module._compiled_kernel(), []
    monkeypatch.setattr(cwt_module, "_compiled_kernel", lambda: lambda *given: calls.append(kernel(*given)))
    x = torch.randn(140, 1, 512, generator=torch.Generator().manual_seed(0))
    cwt = MorletCWT(256, FREQS, 5)
    few = cwt(x[-2:])
    assert not calls
    assert_close(cwt(x)[-2:], few.numpy())
    assert len(calls) == 1


def test_without_numba_torch_does_the_work_without_a_word(monkeypatch, capfd):
    monkeypatch.delitem(sys.modules, "mindstate.features.cwt._fused", raising=False)
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.setattr(cwt_module, "_compiled_kernel", cwt_module._compiled_kernel.__wrapped__)
    monkeypatch.setattr(cwt_module, "_LARGE_RESULT", 0)
    x = torch.randn(1, 2, 600)
    power = MorletCWT(256, FREQS, 5)(x)
    assert capfd.readouterr() == ("", "")
    assert cwt_module._compiled_kernel() is None
    assert_close(power, mne_power(x, 256, FREQS, 5))


@pytest.mark.parametrize("decim", [0, 1.5, None])
def test_decim_is_a_whole_number(decim):
    with pytest.raises(MindstateError, match="decim"):
        MorletCWT(256, [8], 5, decim=decim)


@pytest.mark.parametrize("shape", [(300,), (0, 300), (2, 1, 3, 300)])
def test_leading_axes_are_kept(shape):
    assert MorletCWT(256, [8, 10], 5)(torch.zeros(shape)).shape == (*shape[:-1], 2, 300)


def test_float32_under_mixed_precision_and_after_half():
    x = torch.randn(1, 2, 600)
    with torch.autocast("cpu", torch.bfloat16):
        power = MorletCWT(256, FREQS, 5).half()(x)
    assert power.dtype == torch.float32
    assert_close(power, mne_power(x, 256, FREQS, 5))


def test_gradient_follows_from_power_being_quadratic():
    x = torch.randn(2, 300, requires_grad=True)
    total = MorletCWT(256, FREQS, 5)(x).sum()
    total.backward()
    assert (x.grad * x).sum().item() == pytest.approx(2 * total.item(), rel=1e-4)


@pytest.mark.parametrize("n_times", [64, 20_000])
def test_runs_on_the_device_of_the_batch(n_times):
    # A meta tensor has no values, so any step that waited for them on the host would fail.
    assert MorletCWT(256, FREQS, 5)(torch.empty(3, 4, n_times, device="meta")).device.type == "meta"


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_matches_mne():
    x = torch.randn(2, 4, 5000)
    assert_close(MorletCWT(256, FREQS, 5)(x.cuda()).cpu(), mne_power(x, 256, FREQS, 5))


@pytest.mark.parametrize(("freqs", "cycles"), [([], 5), ([0], 5), ([200], 5), ([8], 0), ([8, 9], [1, 2, 3])])
def test_impossible_settings_are_refused(freqs, cycles):
    with pytest.raises(MindstateError):
        MorletCWT(256, freqs, cycles)
