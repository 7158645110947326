"""Classify mental states from EEG, with accuracies that hold on a new person."""

import lazy_loader

from mindstate import _compat  # noqa: F401

# The names in __init__.pyi load on first use, so that the command line answers before MNE or torch is imported.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
