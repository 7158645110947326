"""Choose the device, precision and process settings that suit the computer."""

import ctypes
import platform
import sys
from functools import cache

import torch

from mindstate.config import Trainer
from mindstate.errors import MindstateError, warn
from mindstate.results._devices import Device
from mindstate.training.devices._unusable import unusable_gpu

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MEBIBYTE = 2**20
_LARGEST_HEAP_BLOCK = 256 * _MEBIBYTE  # a larger block is mapped by itself, and handed back when it is freed
_MOST_IDLE_HEAP = 512 * _MEBIBYTE  # with more than this free at its top, the heap shrinks


def available_accelerators() -> list[str]:
    """List the kinds of device that this computer has, unchecked, in the order in which "auto" tries them."""
    is_available = {"cuda": torch.cuda.is_available(), "mps": _has_mps(), "cpu": True}
    return [kind for kind in is_available if is_available[kind]]


def _has_mps() -> bool:
    if not torch.backends.mps.is_available():
        return False
    from lightning.pytorch.accelerators import MPSAccelerator  # which has further conditions

    return MPSAccelerator.is_available()


def require_device(settings: Trainer) -> None:
    """Refuse settings that ask for an absent device, or for more GPUs than there are. Nothing runs on any device."""
    kinds = _accelerators_to_try(settings)
    if not kinds or (kinds[0] == "cuda" and settings.devices > torch.cuda.device_count()):
        idle = idle_gpu()
        remedy = f" {idle} Or use trainer=cpu." if idle else "\nUse trainer=cpu."
        raise MindstateError(
            f"trainer.accelerator={settings.accelerator} with trainer.devices={settings.devices} asks for more than "
            f"torch finds on this machine.{remedy}"
        )


def idle_gpu() -> str | None:
    """Give the cause and the remedy if torch finds no GPU, although the computer has one."""
    return unusable_gpu() if available_accelerators() == ["cpu"] else None


def warn_of_idle_gpu(settings: Trainer) -> None:
    """Say once in a process why "auto" trains on the CPU of a computer that has a GPU."""
    if settings.accelerator == "auto" and (idle := idle_gpu()):
        _warn_once(f"{idle} Until then, networks train on the CPU; trainer=cpu does so without this warning.")


def _accelerators_to_try(settings: Trainer) -> list[str]:
    kinds = [kind for kind in available_accelerators() if kind != "mps" or settings.devices == 1]  # it has no DDP
    if settings.accelerator == "auto":
        return kinds
    named = "cuda" if settings.accelerator == "gpu" else settings.accelerator
    return [kind for kind in kinds if kind == named]


def accelerator(settings: Trainer) -> str:
    """Choose "cuda", "mps" or "cpu" to train on. A GPU is first checked against the CPU, once in a process.

    If it fails, "auto" passes it over, while a device that the settings name is used. Both give a warning.
    """
    require_device(settings)
    for kind in _accelerators_to_try(settings):
        if kind == "cpu":
            break
        safest_precision = precisions_to_try(kind, settings)[-1]
        fault = find_fault(kind, safest_precision)
        if fault is None:
            return kind
        if settings.accelerator != "auto":
            _warn_once(
                f"The device {kind} fails its check ({fault}). It is used because trainer.accelerator names it, and "
                "the results may be wrong.\nRun `mindstate doctor` for the details, or use trainer=cpu."
            )
            return kind
        _warn_once(
            f"The device {kind} fails its check ({fault}), so trainer.accelerator=auto does not use it.\n"
            "Run `mindstate doctor` for the details. trainer=cpu skips the check."
        )
    return "cpu"


def find_fault(device: str, precision: str) -> str | None:
    """Describe the first check that a device fails, or give None. Of several GPUs, the first is checked."""
    from mindstate.training.devices._check import checks_of  # here, so that a run on the CPU never loads it

    return next((check.fault for check in checks_of(device, precision) if not check.passed), None)


@cache
def _warn_once(message: str) -> None:
    """Warn once in a process, though every stage of every fold asks for its device."""
    warn(message)


def in_notebook() -> bool:
    """Say whether this process is a Jupyter kernel that prints to a notebook."""
    return "ipykernel" in sys.modules and type(sys.stdout).__module__.startswith("ipykernel")


def cpu_has_bfloat16() -> bool:
    """Say whether the CPU has instructions for bfloat16: AVX-512 BF16 or AMX."""
    for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported"):
        is_supported = getattr(torch.cpu, name, None)  # private to torch, so a release may lack it
        if is_supported is not None and is_supported():
            return True
    return False


def precisions_to_try(device: str, settings: Trainer) -> list[str]:
    """List Lightning's names of the precisions that the settings allow on a device, unchecked, the fastest first."""
    if settings.precision == "16-mixed" and device == "cpu":
        return ["bf16-mixed"]  # as Lightning would have it
    if settings.precision != "auto":
        return [settings.precision]
    return ["bf16-mixed", "32-true"] if _computes_in_bfloat16(device) else ["32-true"]


def precision(settings: Trainer) -> str:
    """Choose the precision to train in. For "auto", that is bfloat16 where the hardware computes in it.

    Emulated bfloat16 is slower than float32. A GPU that fails its check in bfloat16 uses float32, with a warning.
    """
    device = accelerator(settings)
    choices = precisions_to_try(device, settings)
    fastest, safest = choices[0], choices[-1]
    if device == "cpu" or fastest == safest:
        return fastest
    fault = find_fault(device, fastest)
    if fault is None:
        return fastest
    if find_fault(device, safest) is None:  # or else `accelerator` has warned of the device itself
        _warn_once(
            f"The device {device} fails its check ({fault}), so trainer.precision=auto trains in {safest}.\n"
            f"Run `mindstate doctor` for the details. trainer.precision={safest} skips this check."
        )
    return safest


def for_users_network(settings: Trainer) -> Trainer:
    """Let "auto" mean float32, as it does for a user's own network: not every layer has a sound bfloat16 kernel."""
    return settings.replace(precision="32-true") if settings.precision == "auto" else settings


def training_device(settings: Trainer) -> Device:
    """Give what `accelerator` and `precision` choose, as a run records it."""
    kind = accelerator(settings)
    name = _gpu_names(settings.devices) if kind == "cuda" else None
    return Device(device=kind, name=name, count=settings.devices, precision=precision(settings))


def _gpu_names(n_gpus: int) -> str:
    try:
        return ", ".join(dict.fromkeys(torch.cuda.get_device_name(index) for index in range(n_gpus)))
    except RuntimeError:  # the GPU does not start, which its check has reported
        return "CUDA"


def _computes_in_bfloat16(device: str) -> bool:
    if device != "cuda":
        return device == "cpu" and cpu_has_bfloat16()
    try:
        return torch.cuda.is_bf16_supported(including_emulation=False)
    except RuntimeError:  # the GPU does not start, which its check will report
        return False


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each batch's memory back to the system, only to fault it in again.

    This holds for the rest of the process. With another C library it does nothing.
    """
    library, _ = platform.libc_ver()
    if library == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGEST_HEAP_BLOCK)
        libc.mallopt(_M_TRIM_THRESHOLD, _MOST_IDLE_HEAP)
