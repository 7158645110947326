"""What a run records of the devices that it trained on, and its words for them."""

from collections.abc import Iterable
from typing import Any, TypedDict


class Device(TypedDict):
    """Where a model trained, and in which precision."""

    device: str  # "cpu", "cuda" or "mps"
    name: str | None  # of a CUDA GPU
    count: int  # more than 1 under DDP
    precision: str | None  # Lightning's name; None for a classical model


CLASSICAL = Device(device="cpu", name=None, count=1, precision=None)
_PRECISIONS = {
    "32-true": "float32",
    "bf16-mixed": "mixed precision (bfloat16)",
    "16-mixed": "mixed precision (float16)",
}


def distinct(devices: Iterable[Device | None]) -> list[Device | None]:
    """Leave out the repeats. None stands for training by an earlier release, which recorded no device."""
    kept = []
    for device in devices:
        if device not in kept:
            kept.append(device)
    return kept


def devices_of(fold_records: Iterable[dict[str, Any]]) -> list[Device | None]:
    """List the devices on which some folds trained."""
    return distinct(device for record in fold_records for device in record.get("devices", [None]))


def describe_device(device: Device | None) -> str:
    """Word a device as in "on one GPU (NVIDIA T4) in float32"."""
    if device is None:
        return "on a device that was not recorded"
    count = device["count"]
    if device["device"] == "cuda":
        place = f"{count} GPUs ({device['name']})" if count > 1 else f"one GPU ({device['name']})"
    elif device["device"] == "mps":
        place = "Apple's GPU"
    else:
        place = f"the CPU ({count} processes)" if count > 1 else "the CPU"
    precision = device["precision"]
    return f"on {place} in {_PRECISIONS.get(precision, precision)}" if precision else f"on {place}"
