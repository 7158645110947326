"""Choose the device, precision and process settings that suit this machine."""

import ctypes
import platform
import sys
from functools import cache

import torch

from mindstate.config import Trainer
from mindstate.errors import MindstateError

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def accelerator(settings: Trainer) -> str:
    present = {"gpu": torch.cuda.is_available(), "mps": torch.backends.mps.is_available(), "cpu": True}
    name = next(kind for kind in present if present[kind]) if settings.accelerator == "auto" else settings.accelerator
    if not present[name] or (name == "gpu" and settings.devices > torch.cuda.device_count()):
        raise MindstateError(
            f"trainer.accelerator={name} with trainer.devices={settings.devices} asks for more than torch finds "
            "on this machine.\nUse trainer=cpu."
        )
    return {"gpu": "cuda"}.get(name, name)


def in_notebook() -> bool:
    """Say whether this process is a Jupyter kernel."""
    return "ipykernel" in sys.modules and type(sys.stdout).__module__.startswith("ipykernel")


def cpu_has_bfloat16() -> bool:
    checks = ("_is_avx512_bf16_supported", "_is_amx_tile_supported")
    return any(getattr(torch.cpu, name, lambda: False)() for name in checks)


def precision(settings: Trainer) -> str:
    """bfloat16 where the hardware computes in it; elsewhere it is emulated, and slower than float32."""
    if settings.precision != "auto":
        return settings.precision
    device = accelerator(settings)
    native = torch.cuda.is_bf16_supported(including_emulation=False) if device == "cuda" else cpu_has_bfloat16()
    return "bf16-mixed" if native and device != "mps" else "32-true"


@cache
def keep_freed_memory() -> None:
    """Stop glibc from handing each batch's memory back to the system, only to fault it in again."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_THRESHOLD, 256 << 20)
        libc.mallopt(_M_TRIM_THRESHOLD, 512 << 20)
