"""Classify a headset as it streams, through LSL or OSC, and record what arrives."""

from mindstate.live._classifier import LiveClassifier
from mindstate.live._windows import Answer

__all__ = ["Answer", "LiveClassifier"]
