"""Find a GPU that torch cannot use, and the reason. Only small files are read: no driver or program is started."""

import os
import platform
import re
from pathlib import Path

import torch

_ROOT = Path("/")
_NVIDIA_VENDOR = "0x10de"
_DISPLAY_CLASS = "0x03"  # of PCI devices; NVIDIA also makes sound chips and switches
_OLDEST_DRIVERS = {"11": 450, "12": 525, "13": 580}  # by the major version of CUDA
_INSTALL = "as https://pytorch.org/get-started/locally/ shows"


def unusable_gpu() -> str | None:
    """Give the cause and the remedy if the computer has a GPU of NVIDIA or Apple. Ask only when torch finds none."""
    if platform.system() == "Darwin":
        if "ARM64" not in platform.version():  # the kernel's name, which Rosetta does not hide
            return None
        kind, reason = "Apple's GPU", _reason_on_a_mac()
    elif _has_nvidia_card() or _has_nvidia_driver():
        kind, reason = "an NVIDIA GPU", _reason_for_nvidia()
    else:
        return None
    return f"This computer has {kind}, but torch cannot use it: {reason}"


def _reason_on_a_mac() -> str:
    if platform.machine() != "arm64":
        return "this Python is built for Intel processors.\nInstall Python for Apple silicon, and mindstate with it."
    if not torch.backends.mps.is_built():
        return f"torch {torch.__version__} is built without MPS.\nInstall torch again, {_INSTALL}."
    return "macOS offers it no MPS.\nUpdate macOS, and run outside any virtual machine."


def _reason_for_nvidia() -> str:
    cuda = torch.version.cuda
    if cuda is None:
        return f"torch {torch.__version__} is built without CUDA.\nInstall a build for CUDA, {_INSTALL}."
    if not _has_nvidia_driver():
        return "NVIDIA's driver is not loaded.\nInstall the driver, and restart the computer."
    driver = re.search(r"\b(\d{3,})\.\d+", _read(_ROOT / "proc/driver/nvidia/version"))
    oldest = _OLDEST_DRIVERS.get(cuda.partition(".")[0], 0)
    if driver and int(driver[1]) < oldest:
        return (
            f"the driver, {driver[0]}, is too old for torch's CUDA {cuda}.\n"
            f"Update the driver to {oldest} or later, or install torch for an older CUDA, {_INSTALL}."
        )
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if "SLURM_JOB_ID" in os.environ and visible in (None, "", "NoDevFiles"):
        return "Slurm has given this job none.\nAsk for one, with hydra/launcher=cluster_gpu or --gres=gpu:1."
    if visible is not None and visible.partition(",")[0] != "0":
        return f"CUDA_VISIBLE_DEVICES={visible!r} shows it none that works.\nUnset that variable, or set it to 0."
    return (
        f"CUDA {cuda} does not start.\nCheck that `nvidia-smi` runs, and shows that CUDA version or a later one; "
        "else update the driver. Start a container with `--gpus all`."
    )


def _has_nvidia_card() -> bool:
    """Look through Linux's list of PCI devices. Reading these two entries wakes no sleeping card."""
    vendors = _ROOT.glob("sys/bus/pci/devices/*/vendor")
    nvidias = (path for path in vendors if _read(path) == _NVIDIA_VENDOR)
    return any(_read(path.with_name("class")).startswith(_DISPLAY_CLASS) for path in nvidias)


def _has_nvidia_driver() -> bool:
    """Look for the driver of Linux, of Windows' subsystem for Linux, and of Windows."""
    paths = [_ROOT / "proc/driver/nvidia/version", _ROOT / "usr/lib/wsl/lib/libcuda.so.1"]
    if "SYSTEMROOT" in os.environ:
        paths.append(Path(os.environ["SYSTEMROOT"], "System32", "nvcuda.dll"))
    return any(map(os.path.exists, paths))  # unlike Path.exists, it never raises


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="ascii", errors="replace").strip()
    except OSError:
        return ""
