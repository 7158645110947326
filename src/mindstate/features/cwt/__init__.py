"""The Morlet continuous wavelet transform, and the ways to convolve that it chooses among."""

from mindstate.features.cwt._morlet import MorletCWT

__all__ = ["MorletCWT"]
