"""Features: batched torch modules that run on the device of their input."""

from mindstate.features.coherence import phase_coherence
from mindstate.features.cwt import MorletCWT

__all__ = ["MorletCWT", "phase_coherence"]
