"""Choose the device, precision and process settings that suit the computer."""

import ctypes
import platform
import sys
from functools import cache

import torch

from mindstate.config import Trainer
from mindstate.errors import MindstateError

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_MEBIBYTE = 2**20
_LARGEST_HEAP_BLOCK = 256 * _MEBIBYTE  # a larger block is mapped by itself, and handed back when it is freed
_MOST_IDLE_HEAP = 512 * _MEBIBYTE  # with more than this free at its top, the heap shrinks


def accelerator(settings: Trainer) -> str:
    """Choose the kind of device to train on. For "auto", that is a CUDA GPU, else Apple's GPU, else the CPU.

    Parameters
    ----------
    settings : Trainer
        The `trainer` group of the config. Its `accelerator` and `devices` count.

    Returns
    -------
    {"cuda", "mps", "cpu"}
        A name that both torch and Lightning understand.

    Raises
    ------
    MindstateError
        If the settings ask for a device that is absent, or for more GPUs than there are.
    """
    is_available = {"gpu": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    name: str = settings.accelerator
    if name == "auto":
        name = next(kind for kind in is_available if is_available[kind])

    if not is_available[name] or (name == "gpu" and settings.devices > torch.cuda.device_count()):
        raise MindstateError(
            f"trainer.accelerator={name} with trainer.devices={settings.devices} asks for more than torch finds "
            "on this machine.\nUse trainer=cpu."
        )
    return "cuda" if name == "gpu" else name


def in_notebook() -> bool:
    """Say whether this process is a Jupyter kernel.

    Returns
    -------
    bool
        True if what it prints goes to a notebook.
    """
    return "ipykernel" in sys.modules and type(sys.stdout).__module__.startswith("ipykernel")


def cpu_has_bfloat16() -> bool:
    """Say whether the CPU has instructions for bfloat16.

    Returns
    -------
    bool
        True if torch finds AVX-512 BF16 or AMX.
    """
    for name in ("_is_avx512_bf16_supported", "_is_amx_tile_supported"):
        is_supported = getattr(torch.cpu, name, None)  # private to torch, so a release may lack it
        if is_supported is not None and is_supported():
            return True
    return False


def precision(settings: Trainer) -> str:
    """Choose the precision to train in.

    For "auto", that is bfloat16 where the hardware computes in it. Elsewhere bfloat16 is emulated, and slower than
    float32.

    Parameters
    ----------
    settings : Trainer
        The `trainer` group of the config.

    Returns
    -------
    str
        Lightning's name for the precision, such as "bf16-mixed" or "32-true".
    """
    if settings.precision != "auto":
        return settings.precision
    return "bf16-mixed" if _computes_in_bfloat16(accelerator(settings)) else "32-true"


def _computes_in_bfloat16(device: str) -> bool:
    if device == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device == "cpu" and cpu_has_bfloat16()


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
