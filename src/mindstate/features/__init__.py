"""Features: batched torch modules that run on the device of their input."""

from mindstate.features.cwt import MorletCWT

__all__ = ["MorletCWT"]
