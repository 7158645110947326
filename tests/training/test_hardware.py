"""`auto` takes no path that fails the check, and `mindstate doctor` says which path that is."""

import random
import warnings

import numpy as np
import pytest
import torch
from helpers import SMALL_NET, train
from torch import nn

from mindstate.cli import main
from mindstate.config import Trainer
from mindstate.errors import MindstateError, MindstateWarning, collect_warnings
from mindstate.features.cwt._morlet import MorletCWT
from mindstate.training.devices import _check, _hardware


@pytest.fixture(autouse=True)
def _new_process():
    caches = (_check.check_cwt, _check.check_training_step, _hardware._warn_once)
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


def shifted_cwt(patch):
    forward = MorletCWT.forward
    patch.setattr(MorletCWT, "forward", lambda *args: forward(*args).roll(1, -1))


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

        for name in ("_wavelet_values", "_training_values"):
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


@pytest.mark.parametrize(("kind", "precision", "n_checks"), [("cuda", "bf16-mixed", 3), ("mps", "32-true", 2)])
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
        (shifted_cwt, "CWT: the power of"),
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
