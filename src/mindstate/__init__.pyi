from .api import curves, make_datamodule, make_module, open_run, train
from .errors import MindstateError, MindstateWarning
from .inference.predictor import load
from .io import read_raw
from .live._classifier import LiveClassifier

__all__ = [
    "LiveClassifier",
    "MindstateError",
    "MindstateWarning",
    "curves",
    "load",
    "make_datamodule",
    "make_module",
    "open_run",
    "read_raw",
    "train",
]
