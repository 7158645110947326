"""Classify mental states from EEG, with accuracies that hold on a new person."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mindstate import _compat  # noqa: F401
from mindstate.errors import MindstateError, MindstateWarning

if TYPE_CHECKING:
    from mindstate.api import make_datamodule, make_module, train
    from mindstate.inference.live import LiveClassifier
    from mindstate.inference.predictor import load
    from mindstate.io import read_raw

__all__ = [
    "LiveClassifier",
    "MindstateError",
    "MindstateWarning",
    "load",
    "make_datamodule",
    "make_module",
    "read_raw",
    "train",
]

# Resolved on first use, so that the command line answers before MNE or torch is imported.
_HOMES = {
    "LiveClassifier": "mindstate.inference.live",
    "load": "mindstate.inference.predictor",
    "make_datamodule": "mindstate.api",
    "make_module": "mindstate.api",
    "read_raw": "mindstate.io",
    "train": "mindstate.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'mindstate' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
