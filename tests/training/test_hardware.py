"""`auto` takes no path that fails the check, and `mindstate doctor` says which path that is."""

import inspect
import random
import warnings

import numpy as np
import pytest
import torch
from helpers import SMALL_NET, train
from torch import nn

from mindstate.cli import main
from mindstate.config import Trainer
from mindstate.config._compose import compose_config
from mindstate.errors import MindstateError, MindstateWarning, collect_warnings
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.features.scalogram import Scalogram
from mindstate.training.devices import _bench, _check, _hardware, _unusable


@pytest.fixture(autouse=True)
def _new_process():
    caches = (_check.check_cwt, _check._check_features, _check.check_training_step, _hardware._warn_once)
    for cached in caches:
        cached.cache_clear()
    yield
    for cached in caches:
        cached.cache_clear()


def wrong_gradient(layer_class, factor, when=lambda: True):
    """Make a fault that leaves a layer's output right, and the gradient that flows back through it wrong."""

    def install(patch):
        forward = layer_class.forward

        def faulty(layer, x):
            if x.requires_grad and when():
                x = x.view_as(x)
                x.register_hook(lambda gradient: factor * gradient)
            return forward(layer, x)

        patch.setattr(layer_class, "forward", faulty)

    return install


def no_fft(patch):
    def missing(*args, **kwargs):
        raise NotImplementedError("The operator 'aten::_fft_r2c' is not implemented.\nSome advice.")

    patch.setattr(torch.fft, "fft", missing)


def shifted_cwt(when):
    forward = MorletCWT.forward
    return lambda patch: patch.setattr(MorletCWT, "forward", lambda *args: forward(*args).roll(int(when(args[0])), -1))


def short_mantissa(patch):
    """Round the input of the differentiable CWT to the ten bits of TF32, which float16 has too."""
    forward = MorletCWT.forward

    def rounded(cwt, x, *args):
        return forward(cwt, x + (x.half().float() - x).detach() if x.requires_grad else x, *args)

    patch.setattr(MorletCWT, "forward", rounded)


def wrong_logarithm(patch):
    patch.setattr("mindstate.features._coupling.matrix_logarithm", lambda covariances, lowest_share: covariances)


BATCH_NORM = wrong_gradient(nn.BatchNorm2d, 3)
ONLY_MIXED = wrong_gradient(nn.BatchNorm2d, 3, when=lambda: torch.is_autocast_enabled("cpu"))


@pytest.fixture
def machine(monkeypatch):
    """Give the computer a GPU that is really its CPU, with a fault or none. Returns the list of its computations."""

    def with_gpu(kind, fault=None):
        computations = []

        def divert(compute):
            def diverted(device, *args):
                with monkeypatch.context() as patch:
                    if device != "cpu":
                        computations.append((device, *args))
                        if fault:
                            fault(patch)
                    return compute("cpu", *args)

            return diverted

        for name in ("_wavelet_values", "_feature_values", "_training_values"):
            monkeypatch.setattr(_check, name, divert(getattr(_check, name)))
        monkeypatch.setattr(_hardware, "available_accelerators", lambda: [kind, "cpu"] if kind else ["cpu"])
        monkeypatch.setattr(_hardware, "cpu_has_bfloat16", lambda: False)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: int(kind == "cuda"))
        monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: True)
        monkeypatch.setattr("mindstate.cli.doctor._describe_gpu", lambda index: "a GPU")
        return computations

    return with_gpu


def choose(**settings):
    with collect_warnings() as messages:
        chosen = _hardware.accelerator(Trainer(**settings)), _hardware.precision(Trainer(**settings))
    return *chosen, messages


@pytest.mark.parametrize(("kind", "precision", "n_checks"), [("cuda", "bf16-mixed", 4), ("mps", "32-true", 3)])
def test_a_sound_device_is_chosen_and_checked_once(machine, kind, precision, n_checks):
    computations = machine(kind)
    assert choose() == choose() == (kind, precision, [])
    assert len(computations) == n_checks


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (BATCH_NORM, "the gradient of convolutions.0.weight in cnn_lstm_att is"),
        (wrong_gradient(nn.LSTM, 0.5), "training step in 32-true: the gradient of"),
        (wrong_gradient(nn.LSTM, np.nan), "is not a number"),
        (no_fft, "CWT: NotImplementedError (The operator 'aten::_fft_r2c' is not implemented.)"),
        (shifted_cwt(lambda cwt: True), "CWT: the "),
        (shifted_cwt(lambda cwt: cwt.decim == 8), "at decim=8 is"),
        (short_mantissa, "power beside an offset is"),
        (wrong_logarithm, "features of the default model: the scalogram of"),
    ],
)
def test_auto_passes_over_a_faulty_device_and_warns_once(machine, fault, cause):
    machine("mps", fault)
    device, precision, [message] = choose()
    assert (device, precision) == ("cpu", "32-true")
    assert cause in message
    assert "mindstate doctor" in message
    assert choose() == ("cpu", "32-true", [])


def test_a_fault_in_bfloat16_alone_costs_only_that_precision(machine):
    machine("cuda", ONLY_MIXED)
    device, precision, [message] = choose()
    assert (device, precision) == ("cuda", "32-true")
    assert "trainer.precision=auto trains in 32-true" in message
    assert choose(precision="bf16-mixed")[:2] == ("cpu", "bf16-mixed")
    assert choose(accelerator="gpu", precision="bf16-mixed")[:2] == ("cuda", "bf16-mixed")


def test_a_named_device_is_used_with_a_warning(machine):
    machine("cuda", BATCH_NORM)
    device, precision, [message] = choose(accelerator="gpu")
    assert (device, precision) == ("cuda", "32-true")
    assert "may be wrong" in message


def test_a_run_falls_back_to_the_cpu(machine, study, tmp_path):
    machine("mps", BATCH_NORM)
    with pytest.warns(MindstateWarning, match="mindstate doctor"):
        run = train(tmp_path, study, *SMALL_NET, "trainer.max_epochs=1", "split.n_folds=3", "fold=0")
    assert (run.fold(0) / "model.pt").exists()


def test_the_cpu_is_never_checked_before_training(machine, monkeypatch):
    monkeypatch.setattr(_check, "checks_of", None)
    machine("mps")
    assert choose(accelerator="cpu") == ("cpu", "32-true", [])
    assert choose(devices=2) == ("cpu", "32-true", [])  # MPS has no DDP
    _hardware.require_device(Trainer())
    machine(None)
    monkeypatch.setattr(_hardware, "cpu_has_bfloat16", lambda: True)
    assert choose() == ("cpu", "bf16-mixed", [])


@pytest.mark.parametrize("settings", [{"accelerator": "gpu"}, {"accelerator": "mps", "devices": 2}])
def test_absent_devices_are_refused(machine, settings):
    machine("mps")
    with pytest.raises(MindstateError, match="asks for more than torch finds"):
        _hardware.accelerator(Trainer(**settings))


def test_the_check_leaves_the_random_numbers_alone_and_works_without_autograd(machine, monkeypatch):
    def state():
        return torch.get_rng_state().tolist(), np.random.get_state()[1].tolist(), random.getstate()  # noqa: NPY002

    machine("cuda")
    monkeypatch.setattr(torch, "manual_seed", None)  # it would seed the GPUs, whose state is not put back
    before = state()
    with torch.inference_mode():
        assert choose() == ("cuda", "bf16-mixed", [])
    assert state() == before


def test_doctor_on_this_machine(capsys):
    assert main(["doctor"]) == 0
    shown = capsys.readouterr().out
    assert "hydra-core" in shown
    assert "ok      CWT, against MNE" in shown


def test_doctor_fails_only_if_training_would_take_the_faulty_path(machine, capsys):
    machine("mps", BATCH_NORM)
    with warnings.catch_warnings(action="error"):
        assert main(["doctor"]) == 0
    shown = capsys.readouterr().out
    assert "FAILED  training step in 32-true" in shown
    assert "train on cpu in 32-true" in shown
    assert main(["doctor", "--accelerator", "mps"]) == 1
    assert "Train with trainer=cpu" in capsys.readouterr().out
    assert main(["doctor", "--accelerator", "gpu"]) == 1
    assert "asks for more than torch finds" in capsys.readouterr().err


def test_doctor_fails_on_a_cpu_whose_bfloat16_is_wrong(machine, monkeypatch, capsys):
    machine(None)
    monkeypatch.setattr(_hardware, "cpu_has_bfloat16", lambda: True)
    ONLY_MIXED(monkeypatch)
    assert main(["doctor"]) == 1
    assert "Train with trainer.precision=32-true" in capsys.readouterr().out
    assert main(["doctor", "--precision", "32-true"]) == 0


def test_the_check_computes_the_features_that_the_default_model_has():
    defaults = {name: own.default for name, own in inspect.signature(Scalogram).parameters.items()}
    assert defaults | _check._USUAL_FEATURES == defaults | compose_config([]).features.model_dump(mode="json")


@pytest.fixture
def card(machine, monkeypatch, tmp_path):
    """Give a computer on which torch finds no GPU the files of an NVIDIA card."""

    def install(driver="580.65.06", cuda="13.0", pci_class="0x030200", **environment):
        files = {"sys/bus/pci/devices/a/vendor": "0x10de", "sys/bus/pci/devices/a/class": pci_class}
        if driver:
            files["proc/driver/nvidia/version"] = f"NVRM version: NVIDIA UNIX x86_64 Kernel Module  {driver}  Thu"
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(torch.version, "cuda", cuda)
        for name in ("CUDA_VISIBLE_DEVICES", "SLURM_JOB_ID", "SYSTEMROOT"):
            monkeypatch.delenv(name, raising=False)
        for name, value in environment.items():
            monkeypatch.setenv(name, value)

    machine(None)
    monkeypatch.setattr(_unusable, "_ROOT", tmp_path)
    monkeypatch.setattr(_unusable.platform, "system", lambda: "Linux")
    monkeypatch.setattr(_hardware, "unusable_gpu", _unusable.unusable_gpu)
    return install


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"cuda": None}, "is built without CUDA.\nInstall a build for CUDA"),
        ({"driver": None}, "driver is not loaded"),
        ({"driver": "535.104.05", "CUDA_VISIBLE_DEVICES": "1"}, "535.104, is too old for torch's CUDA 13.0"),
        ({"CUDA_VISIBLE_DEVICES": ""}, "CUDA_VISIBLE_DEVICES='' shows it none"),
        ({"CUDA_VISIBLE_DEVICES": "-1"}, "Unset that variable"),
        ({"SLURM_JOB_ID": "7"}, "hydra/launcher=cluster_gpu"),
        ({"driver": "535.104.05", "cuda": "12.8", "CUDA_VISIBLE_DEVICES": "0"}, "CUDA 12.8 does not start"),
    ],
)
def test_a_gpu_that_torch_cannot_use_gets_its_cause_and_remedy(card, state, words):
    card(**state)
    assert words in _hardware.idle_gpu()


def test_no_gpu_is_missed_where_there_is_none_or_torch_has_it(card, machine):
    assert _hardware.idle_gpu() is None
    card(driver=None, pci_class="0x040300")  # a sound chip
    assert _hardware.idle_gpu() is None
    card()
    machine("cuda")
    assert _hardware.idle_gpu() is None


@pytest.mark.parametrize(("kernel", "words"), [("RELEASE_ARM64_T8103", "built for Intel"), ("RELEASE_X86_64", "None")])
def test_apples_gpu_is_found_under_rosetta(card, monkeypatch, kernel, words):
    for name, value in {"system": "Darwin", "machine": "x86_64", "version": kernel}.items():
        monkeypatch.setattr(_unusable.platform, name, lambda value=value: value)
    assert words in str(_hardware.idle_gpu())


def test_training_a_network_and_doctor_say_once_that_a_gpu_is_idle(card, study, tmp_path, capsys):
    def shown(name, *settings):
        main(["train", "data=custom", f"data.root={study}", "fold=0", f"out={tmp_path / name}", *settings])
        return " ".join("".join(capsys.readouterr()).split())

    card(cuda=None)
    network = [*SMALL_NET, "trainer.max_epochs=1", "window.overlap=0", "report.html=false"]
    classical = shown("a", "model=hjorth_knn", "window.seconds=1", "report.html=false")
    assert "5 folds, on the CPU " in classical
    assert "NVIDIA" not in classical + shown("b", *network, "trainer=cpu")
    on_auto = shown("c", *network)
    assert "5 folds, on the CPU in float32" in on_auto
    assert on_auto.count("built without CUDA") == 1
    assert "built without CUDA" in shown("d", *network, "trainer=gpu")
    assert main(["doctor"]) == 0
    assert " ".join(capsys.readouterr().out.split()).count("built without CUDA") == 1


def test_a_timing_waits_for_the_device_and_leaves_out_the_first_call(monkeypatch):
    clock, queue = [0.0], [30.0]

    def synchronize(device):
        clock[0] += sum(queue)
        queue.clear()

    monkeypatch.setattr(torch.accelerator, "synchronize", synchronize)
    monkeypatch.setattr(_bench.time, "perf_counter", lambda: clock[0])
    assert _bench.seconds_a_call(lambda: queue.append(0.02), "cuda") == pytest.approx(0.02)


def test_doctor_measures_the_cpu_and_compares_a_gpu_with_it(machine, monkeypatch, capsys):
    monkeypatch.setattr(_bench, "_CWT_SHAPE", (1, 2, 256))
    monkeypatch.setattr(_bench, "_ROUND_SECONDS", 1e-6)
    machine(None)
    assert main(["doctor", "--bench"]) == 0
    shown = capsys.readouterr().out
    assert "only the CPU is measured" in shown
    assert shown.count(" ms") == 4

    def too_large(device, precision):
        raise torch.OutOfMemoryError("CUDA out of memory.\nSome advice.")

    machine("cuda")
    monkeypatch.setattr(_bench, "measures", lambda config: {"CWT": too_large, "training step": lambda *_: None})
    monkeypatch.setattr(_bench, "seconds_a_call", lambda work, device: {"cpu": 0.1, "cuda": 0.004}[device])
    assert main(["doctor", "--bench"]) == 0
    shown = capsys.readouterr().out
    assert "not measured: OutOfMemoryError (CUDA out of memory.)" in shown
    assert "4.00 ms in bf16-mixed, 25.0 times the CPU's speed" in shown
