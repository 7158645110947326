"""`mindstate doctor`: show the versions and the devices, and check that each device computes what the CPU does."""

import argparse
import math
import platform
from importlib import metadata
from typing import TYPE_CHECKING

from mindstate.cli import printing
from mindstate.errors import collect_warnings

if TYPE_CHECKING:
    from mindstate.config import Trainer
    from mindstate.training.devices._check import Check

_PACKAGES = (
    "mindstate",
    "torch",
    "lightning",
    "torchmetrics",
    "mne",
    "hydra-core",
    "numpy",
    "scipy",
    "pandas",
    "scikit-learn",
    "pyriemann",
    "wandb",
    "optuna",
    "braindecode",
    "onnxruntime",
)
_GIGABYTE = 1e9  # bytes


def main(arguments: list[str]) -> int:
    """Run `mindstate doctor`. The exit status is 1 if the device and precision that training would use fail a check."""
    options = _parser().parse_args(arguments)
    _print_versions()
    from mindstate.config import Trainer
    from mindstate.training.devices import _hardware

    settings = Trainer(accelerator=options.accelerator, precision=options.precision)
    _hardware.require_device(settings)
    precisions = {}
    for kind in reversed(_hardware.available_accelerators()):
        for device, description in _devices(kind).items():
            # Shown before its checks run, since a faulty driver can end the process.
            print(f"\n{device}: {printing.printable(description)}", flush=True)
            precision = _hardware.precisions_to_try(kind, settings)[0]
            _print_checks(device, precision)
            precisions[kind] = precision
    if idle := _hardware.idle_gpu():
        print(f"\n{printing.paragraph(idle)}")
    status = _print_verdict(settings)
    if options.bench:
        _print_speeds(precisions)
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "mindstate doctor",
        description="Show the versions and the devices. Check the wavelet transform (CWT) and one training "
        "step on each device against the CPU, and the CPU's CWT against MNE.",
        epilog="The exit status is 0 unless the device and the precision that training would use fail a check.",
    )
    parser.add_argument(
        "--accelerator",
        choices=["auto", "cpu", "gpu", "mps"],
        default="auto",
        help="the trainer.accelerator that you train with (default: auto)",
    )
    parser.add_argument(
        "--precision",
        choices=["auto", "32-true", "bf16-mixed", "16-mixed"],
        default="auto",
        help="the trainer.precision that you train with (default: auto)",
    )
    parser.add_argument(
        "--bench",
        action="store_true",
        help="also time the CWT and a training step, on the CPU and on the first GPU",
    )
    return parser


def _print_versions() -> None:
    versions = {"system": platform.platform(), "Python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    print("\n".join(f"{name:14}{version}" for name, version in versions.items()), flush=True)


def _devices(kind: str) -> dict[str, str]:
    """Describe each device of a kind, under torch's name for it."""
    import torch

    from mindstate.training.devices import _hardware

    if kind == "cpu":
        bfloat16 = "with" if _hardware.cpu_has_bfloat16() else "without"
        return {"cpu": f"{platform.machine()}, {bfloat16} bfloat16, threads: {torch.get_num_threads()}"}
    if kind == "mps":
        return {"mps": f"Apple's GPU, macOS {platform.mac_ver()[0]}"}
    # The first is plain "cuda", as in training, so that both rest on the same run of the checks.
    return {f"cuda:{index}" if index else "cuda": _describe_gpu(index) for index in range(torch.cuda.device_count())}


def _describe_gpu(index: int) -> str:
    import torch

    try:
        gpu = torch.cuda.get_device_properties(index)
    except RuntimeError:  # the checks will give the cause
        return "does not start"
    toolkit = f"ROCm {torch.version.hip}" if torch.version.hip else f"CUDA {torch.version.cuda}"
    return f"{gpu.name}, {gpu.total_memory / _GIGABYTE:.0f} GB, {toolkit}"


def _print_checks(device: str, precision: str) -> None:
    from mindstate.training.devices._check import checks_of

    for check in checks_of(device, precision):
        print(f"  {'ok' if check.passed else 'FAILED':8}{_describe_check(check)}", flush=True)


def _describe_check(check: "Check") -> str:
    if math.isinf(check.error):
        return printing.printable(check.fault)
    line = f"{check.name}, against {check.reference}: error {check.error:.2g}, limit {check.tolerance:g}"
    return line if check.passed else f"{line}, for {check.detail}"


def _print_verdict(settings: "Trainer") -> int:
    """Say what training would use, and give the exit status."""
    from mindstate.training.devices import _hardware
    from mindstate.training.devices._check import FULL_PRECISION

    with collect_warnings():  # the checks have been shown
        device = _hardware.accelerator(settings)
        precision = _hardware.precision(settings)
    asked = f"trainer.accelerator={settings.accelerator} and trainer.precision={settings.precision}"
    print(f"\nWith {asked}, networks train on {device} in {precision}.")
    if _hardware.find_fault(device, precision) is None:
        print("That passes the checks.")
        return 0
    if _hardware.find_fault(device, FULL_PRECISION) is None:
        remedy = f"Train with trainer.precision={FULL_PRECISION}."
    elif device != "cpu":
        remedy = "Train with trainer=cpu, or try another release of torch."
    else:
        remedy = "Install torch, NumPy and MNE again, in a new environment."
    print(f"That FAILS the checks. {remedy}")
    return 1


def _print_speeds(precisions: dict[str, str]) -> None:
    """Time each measure on the CPU and on the other kinds of device in `precisions`, each in its own."""
    from mindstate.config._compose import compose_config
    from mindstate.training.devices import _bench, _hardware
    from mindstate.training.devices._check import describe_error

    config = compose_config([])
    gpus = [device for device in precisions if device != "cpu"]
    print(f"\n{printing.paragraph(_bench.describe_measures(config))}")
    if not gpus:
        print("torch finds no GPU, so only the CPU is measured.")
    _hardware.keep_freed_memory()
    for title, set_up in _bench.measures(config).items():
        print(f"\n{title}", flush=True)
        seconds = {}
        for device in ("cpu", *gpus):
            try:
                seconds[device] = _bench.seconds_a_call(set_up(device, precisions[device]), device)
            except Exception as error:  # a back end fails in many ways, and the other measures may still work
                print(f"  {device:6}not measured: {printing.printable(describe_error(error))}", flush=True)
                continue
            line = f"  {device:6}{1000 * seconds[device]:9.2f} ms"
            if title == _bench.TRAINING_STEP:
                line += f" in {precisions[device]}"
            if device != "cpu" and "cpu" in seconds:
                line += f", {seconds['cpu'] / seconds[device]:.1f} times the CPU's speed"
            print(line, flush=True)
