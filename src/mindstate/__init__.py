"""Classify mental states from EEG, with accuracies that hold on a new person."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mindstate.inference.predictor import load
    from mindstate.io import read_raw

__all__ = ["load", "read_raw"]

# Resolved on first use, so that the command line answers before MNE or torch is imported.
_HOMES = {"load": "mindstate.inference.predictor", "read_raw": "mindstate.io"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindstate' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
