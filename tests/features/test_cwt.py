import sys
import weakref

import numpy as np
import pytest
import torch
from mne.time_frequency import tfr_array_morlet
from simulated_mps import DEVICE, simulated_cuda, simulated_mps
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from mindstate.errors import MindstateError
from mindstate.features import MorletCWT, phase_coherence
from mindstate.features.cwt import _morlet as cwt_module
from mindstate.features.cwt._taps import arrange_taps
from mindstate.features.scalogram import Scalogram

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


def hard_signals(sfreq, n_times):
    """Make noise with a spectrum of 1/f in µV, the same with faults, and noise with a spectrum of 1/f³."""
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=n_times))[1:]
    ranks = np.arange(1, len(spectrum) + 1)
    pink, steep = (np.fft.irfft(np.r_[0, spectrum / ranks**exponent], n_times) for exponent in (0.5, 1.5))
    eeg, times = 20 * pink / pink.std(), np.arange(n_times) / sfreq
    signals = {
        "plain": eeg,
        "offset": eeg + 4200,
        "mains": eeg + 500 * np.sin(2 * np.pi * 50 * times),
        "step": eeg + 500 * (times > times.mean()),
        "steep": 50 * steep / steep.std(),
    }
    return {name: signal.astype(np.float32) for name, signal in signals.items()}


@pytest.fixture
def kernel_only(monkeypatch):
    pytest.importorskip("numba")
    assert cwt_module._compiled_kernel()
    for name, value in WAYS["kernel"].items():
        monkeypatch.setattr(cwt_module, name, value)


@pytest.mark.parametrize(
    ("sfreq", "freqs", "cycles", "decim"),
    [
        (256, FREQS, 5, 1),
        (128, np.linspace(2, 44, 13), 7, 2),
        (250, np.linspace(2, 30, 13), 1.5, 3),
        (500.5, np.linspace(3, 40, 13), np.linspace(3, 40, 13) / 2, 1),
        (1000, np.geomspace(2, 60, 13), np.geomspace(3, 10, 13), 1),
    ],
)
def test_the_kernel_is_right_in_each_row_and_in_the_troughs(sfreq, freqs, cycles, decim, kernel_only):
    x = np.array([list(hard_signals(sfreq, 4500).values())])
    cwt = MorletCWT(sfreq, freqs, cycles, decim)
    for margin in (0, cwt.context):  # with an offset, the edges hold a row's peak
        expected = mne_power(x, sfreq, freqs, cycles)[..., margin : 4500 - margin : decim]
        found = cwt(torch.tensor(x), margin).numpy()
        *others, steep = (np.abs(found - expected).max(-1) / expected.max(-1))[0]
        assert np.max(others) < 1e-4
        assert steep.max() < 3e-4  # its fast waves lie in the last digits of float32
        log_errors = np.abs(np.log(found + 1e-4) - np.log(expected + 1e-4))
        assert np.quantile(log_errors, 0.999) < 1e-3
        assert log_errors.max() < 0.02


def test_slow_wavelets_skip_samples_and_fast_ones_do_not():
    steps = [arrange_taps((cwt_module.morlet(256, freq, 5).tobytes(),), 8).step for freq in (4, 12, 40)]
    assert steps == [8, 4, 1]


def test_a_window_of_the_kernel_is_its_slice_of_the_recording_whatever_lies_beyond_its_context(kernel_only):
    cwt = MorletCWT(256, FREQS, 5)
    x = torch.tensor(hard_signals(256, 3000)["plain"])
    footprint = slice(1001 - cwt.context, 1065 + cwt.context)
    window = cwt(x[footprint], cwt.context)
    loud_elsewhere = 10 * x.flip(0)
    loud_elsewhere[footprint] = x[footprint]
    for recording in (x, loud_elsewhere):
        errors = (cwt(recording)[:, 1001:1065] - window).abs()
        assert (errors.amax(-1) < 1e-4 * window.amax(-1)).all()


def test_missing_samples_spoil_only_the_kernels_values_around_them(kernel_only):
    x = torch.full((3000,), torch.nan)
    x[:1000] = 1
    assert MorletCWT(256, FREQS, 5)(x)[:, :700].isfinite().all()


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
    cwt, x = MorletCWT(256, [8, 10], 5), torch.zeros(shape)
    assert cwt(x).shape == cwt.coefficients(x).shape == cwt(x.requires_grad_()).shape == (*shape[:-1], 2, 300)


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


def test_gradient_is_that_of_a_plain_convolution_also_after_a_validation_step():
    x = torch.randn(2, 4000, generator=torch.Generator().manual_seed(0), requires_grad=True)
    cwt = MorletCWT(256, [20], 5, decim=3)
    with torch.inference_mode():
        cwt(x)
    wavelet = torch.tensor(cwt_module.morlet(256, 20, 5))
    plain = torch.conv1d(x[:, None].to(wavelet.dtype), wavelet[None, None], stride=3, padding=cwt.context).abs() ** 2
    weights = torch.linspace(-1, 2, plain.shape[-1])
    found, expected = (torch.autograd.grad((power * weights).sum(), x)[0] for power in (cwt(x), plain))
    assert_close(found, expected.numpy())


class Tf32(TorchDispatchMode):
    """Round what convolutions and matrix products read to the ten bits of TF32, which float16 has too."""

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        if operator.overloadpacket.__name__ in ("convolution", "convolution_backward", "mm", "bmm", "addmm"):
            args = [given.half().float() if isinstance(given, torch.Tensor) else given for given in args]
        return operator(*args, **(kwargs or {}))


@pytest.mark.parametrize("decim", [1, 8])
def test_an_emotivs_offset_survives_tf32_and_autocast(decim):
    x = hard_signals(128, 600)["offset"][None, None]
    cwt = MorletCWT(128, FREQS, 5, decim)
    expected = mne_power(x, 128, FREQS, 5)[..., cwt.context : -cwt.context : decim]
    with Tf32(), torch.autocast("cpu", torch.bfloat16):
        with_gradient = cwt(torch.tensor(x, requires_grad=True), cwt.context).detach()
    with simulated_mps(), Tf32():
        on_gpu = cwt(torch.tensor(x).to(DEVICE), cwt.context).cpu()
        for_coupling = cwt._parts(torch.tensor(x).to(DEVICE), cwt.context).cpu().square().sum(-2)
    for power in (with_gradient, on_gpu, for_coupling):
        assert np.median(np.abs(power.numpy() / expected - 1)) < 1e-4


def coupled_scalogram(decim):
    scalogram = Scalogram(256, n_chans=32, decim=decim, context=False, n_coupled=32)
    return lambda x: scalogram.to(x.device).compute(x)


def coherence(decim):
    cwt = MorletCWT(256, FREQS, 5, decim)
    return lambda x: phase_coherence(cwt, x)


def differentiable(decim):
    cwt = MorletCWT(256, FREQS, 5, decim)
    return lambda x: torch.autograd.grad(cwt(x.requires_grad_()).sum(), x)


USES = {
    "power": lambda decim: MorletCWT(256, FREQS, 5, decim),
    "coupled": coupled_scalogram,
    "coherence": coherence,
    "gradient": differentiable,
}


@pytest.mark.parametrize("use", USES)
def test_a_gpu_gets_the_wavelets_once_and_is_never_waited_for(use):
    compute = USES[use](decim=4)
    with simulated_cuda() as traffic:
        x = torch.randn(1, 32, 64).to(DEVICE)
        compute(x)
        traffic.clear()
        compute(x)
    assert traffic.operators
    assert traffic.uploads == traffic.waits == []


class Tally(TorchDispatchMode):
    """Count the operators that are no views, and the most bytes that their results hold at once."""

    n_operators = peak_bytes = 0

    def __init__(self):
        super().__init__()
        self.storages = weakref.WeakSet()

    def __torch_dispatch__(self, operator, types, args=(), kwargs=None):
        result = operator(*args, **(kwargs or {}))
        self.n_operators += not operator.is_view
        self.storages.update(leaf.untyped_storage() for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor))
        self.peak_bytes = max(self.peak_bytes, sum(storage.nbytes() for storage in self.storages))
        return result


def tally(compute, shape):
    with Tally() as counted:
        compute(torch.empty(shape, device="meta"))
    return counted


@pytest.mark.parametrize("use", USES)
def test_off_the_cpu_decim_at_most_doubles_the_operators(use):
    undecimated, *others = (tally(USES[use](decim), (128, 32, 2048)) for decim in (1, 2, 7, 32, 250, 1500))
    assert undecimated.n_operators < 300
    assert max(other.n_operators for other in others) <= 2 * undecimated.n_operators


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("shape", [(256, 32, 2048), (1, 32, 500_000)])
def test_off_the_cpu_the_undecimated_transform_is_never_held_whole(use, shape):
    assert 2**28 < tally(USES[use](64), shape).peak_bytes < 2**31  # its coefficients would take 2**33 bytes


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_cuda_matches_mne():
    x = torch.randn(2, 4, 5000)
    assert_close(MorletCWT(256, FREQS, 5)(x.cuda()).cpu(), mne_power(x, 256, FREQS, 5))


@pytest.mark.parametrize(("freqs", "cycles"), [([], 5), ([0], 5), ([200], 5), ([8], 0), ([8, 9], [1, 2, 3])])
def test_impossible_settings_are_refused(freqs, cycles):
    with pytest.raises(MindstateError):
        MorletCWT(256, freqs, cycles)
