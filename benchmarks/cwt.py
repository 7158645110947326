"""CWT power at 64 frequencies from 4 to 60 Hz, 5 cycles, 256 Hz, float32. Each contender sets up once."""

import sys
from collections.abc import Callable
from statistics import median
from typing import Any

import numpy as np

from benchmarks.harness import CORES, apart, median_seconds, ratio, report

FREQS, SFREQ, CYCLES = np.linspace(4, 60, 64), 256, 5
SHAPES = {"recording": (1, 4, 153_600), "batch": (256, 4, 512)}
DECIMS = (1, 2, 3, 4, 8, 16, 32, 128)
Work = Callable[[], Any]


def _mindstate(x: np.ndarray, decim: int = 1) -> Work:
    import torch

    from mindstate.features import MorletCWT

    cwt = MorletCWT(SFREQ, FREQS, CYCLES, decim)
    return lambda: cwt(torch.from_numpy(x))


def _on_one_thread(x: np.ndarray) -> Work:
    import torch

    torch.set_num_threads(1)
    return _mindstate(x)


def _without_numba(x: np.ndarray) -> Work:
    sys.modules["numba"] = None  # type: ignore[assignment]
    return _mindstate(x)


def _on_gpu(x: np.ndarray) -> Work:
    """The signal is on the device already, and the power stays there."""
    import torch

    from mindstate.features import MorletCWT

    cwt, signal = MorletCWT(SFREQ, FREQS, CYCLES), torch.from_numpy(x).to(gpu())
    return lambda: cwt(signal)


def gpu() -> str | None:
    from mindstate.training.devices._hardware import available_accelerators

    return next((kind for kind in available_accelerators() if kind != "cpu"), None)


def _mne(x: np.ndarray, decim: int = 1) -> Work:
    from mne.time_frequency import tfr_array_morlet

    return lambda: tfr_array_morlet(
        x, SFREQ, FREQS, CYCLES, zero_mean=True, decim=decim, output="power", verbose="error"
    )


def pywavelets_power(x: np.ndarray) -> np.ndarray:
    """(..., n_times) -> (n_freqs, ..., n_times)."""
    import pywt

    waves = pywt.cwt(x, SFREQ / FREQS, f"cmor{CYCLES**2 / (2 * np.pi**2):.4f}-1.0", method="fft")[0]
    return waves.real**2 + waves.imag**2


def _ssqueezepy(x: np.ndarray) -> Work:
    import ssqueezepy

    wavelet, rows = ssqueezepy.Wavelet(("morlet", {"mu": CYCLES})), x.reshape(-1, x.shape[-1])
    scales = np.geomspace(*(CYCLES * SFREQ / (2 * np.pi * FREQS[[-1, 0]])), len(FREQS))  # it takes no other spacing
    return lambda: np.square(np.abs(ssqueezepy.cwt(rows, wavelet, scales=scales)[0]))


def _flash_eeg(x: np.ndarray) -> Work:
    import flash_eeg
    import torch

    module = flash_eeg.Morlet(SFREQ, 4, 60, len(FREQS), CYCLES, x.shape[-1], decim=1, device="cpu", compile=False)
    return lambda: module(torch.from_numpy(x), output="raw")


def _fcwt(x: np.ndarray, threads: int) -> Work:
    import fcwt

    wavelet, rows = fcwt.Morlet(CYCLES / (2 * np.pi)), x.reshape(-1, x.shape[-1])
    scales = fcwt.Scales(wavelet, fcwt.FCWT_LINFREQS, SFREQ, 4, 60, len(FREQS))
    engine, waves = fcwt.FCWT(wavelet, threads, False, True), np.zeros((len(FREQS), x.shape[-1]), np.complex64)

    def work() -> object:
        power = np.empty((len(rows), *waves.shape), np.float32)
        for row, out in zip(rows, power, strict=True):
            engine.cwt(row, scales, waves)
            np.square(np.abs(waves, out=out), out=out)
        return power, wavelet  # the engine does not keep its wavelet alive

    return work


CONTENDERS: dict[str, Callable[[np.ndarray], Work]] = {
    "mindstate": _mindstate,
    "mindstate, 1 thread": _on_one_thread,
    "mindstate, decim=8": lambda x: _mindstate(x, 8),
    "mindstate, without Numba": _without_numba,
    "mindstate, on the GPU": _on_gpu,
    "MNE": _mne,
    "PyWavelets": lambda x: lambda: pywavelets_power(x),
    "ssqueezepy": _ssqueezepy,
    "flash-eeg": _flash_eeg,
    "fCWT, 1 thread": lambda x: _fcwt(x, 1),
    "fCWT, all threads": lambda x: _fcwt(x, CORES),
    "only writing the output": lambda x: lambda: np.full((*x.shape, len(FREQS)), 1, np.float32),
}
SLOW = ("MNE", "PyWavelets", "ssqueezepy", "flash-eeg", "fCWT, all threads", "mindstate, without Numba")


def _signal(shape: str) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(SHAPES[shape], np.float32)


def seconds(name: str) -> dict[str, float]:
    if CONTENDERS[name] is _on_gpu:
        from mindstate.training.devices._bench import seconds_a_call

        return {shape: seconds_a_call(_on_gpu(_signal(shape)), str(gpu())) for shape in SHAPES}
    repeats = 2 if name in SLOW else 3 if name.startswith("fCWT") else 15
    return {shape: median_seconds(CONTENDERS[name](_signal(shape)), repeats) for shape in SHAPES}


def error() -> float:
    """The largest over each signal and frequency, as a share of that row's own peak."""
    some_of_batch = _signal("batch")[:64]  # still enough for the compiled kernel
    cases = [(_signal("recording")[:, :1], 1), (some_of_batch, 1), (some_of_batch, 8)]
    pairs = ((_mindstate(*case)().numpy(), _mne(*case)()) for case in cases)
    return max(float((np.abs(ours - theirs).max(-1) / theirs.max(-1)).max()) for ours, theirs in pairs)


def operators() -> list[int]:
    """How many a call launches off the CPU, views aside, for each of DECIMS. The meta device needs no GPU."""
    import torch
    from torch.utils._python_dispatch import TorchDispatchMode

    from mindstate.features import MorletCWT

    class Counter(TorchDispatchMode):
        count = 0

        def __torch_dispatch__(self, operator: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
            self.count += not operator.is_view
            return operator(*args, **(kwargs or {}))

    counts = []
    for decim in DECIMS:
        cwt, x = MorletCWT(SFREQ, FREQS, CYCLES, decim), torch.empty(128, 32, 2048, device="meta")
        cwt(x)  # uploads the wavelets
        with Counter() as counter:
            cwt(x)
        counts.append(counter.count)
    return counts


def _measure() -> dict[str, dict[str, float]]:
    """The close contenders take three turns each, so that a slow spell of the machine hits them all."""
    names = list(CONTENDERS)
    if not apart(gpu):
        names.remove("mindstate, on the GPU")
        print("  No CUDA or MPS device was found.")
    close = [name for name in names if name not in SLOW]
    rounds: dict[str, list[dict[str, float]]] = {}
    for name in [*names, *close, *close]:
        if times := apart(seconds, name):
            rounds.setdefault(name, []).append(times)
    return {name: {shape: median(times[shape] for times in own) for shape in SHAPES} for name, own in rounds.items()}


def run() -> None:
    found = _measure()
    for name, times in found.items():
        print(f"  {name:26} recording {times['recording']:.3f} s, batch {times['batch']:.3f} s")
    ours, writing = found["mindstate"], found["only writing the output"]
    peers = {name: times for name, times in found.items() if not name.startswith(("mindstate", "only"))}
    fastest = min(peers, key=lambda name: peers[name]["recording"])
    report("CWT, recording: times the fastest peer", peers[fastest]["recording"] / ours["recording"], 5, detail=fastest)
    report("CWT, batch: times MNE", peers["MNE"]["batch"] / ours["batch"], 12)
    fcwt = min((times["batch"] for name, times in peers.items() if name.startswith("fCWT")), default=None)
    alone, fcwt_alone = found["mindstate, 1 thread"], found.get("fCWT, 1 thread")
    on_one = f"{fcwt_alone['batch'] / alone['batch']:.1f} with one thread each" if fcwt_alone else ""
    report("CWT, batch: times fCWT", ratio(fcwt, ours["batch"]), 3, detail=on_one)
    for shape in SHAPES:
        name, on_one = (
            f"CWT, {shape}: times only writing the output",
            f"{alone[shape] / writing[shape]:.1f} on one thread",
        )
        report(name, ours[shape] / writing[shape], 2.5, at_least=False, detail=on_one)
    report("CWT, batch: decim=8, times faster than decim=1", ours["batch"] / found["mindstate, decim=8"]["batch"], 3)
    report("CWT: largest difference from MNE, over its row's peak", apart(error), 1e-4, at_least=False)
    counts = apart(operators)
    most = counts and max(counts) / counts[0]
    report("CWT off the CPU: operators with decim, times decim=1", most, 2, False, f"{counts} at decim {DECIMS}")
