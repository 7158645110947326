"""A released import path of `mindstate.study.folders`."""

from mindstate.study.folders import by_pattern, recordings_in, translated

__all__ = ["by_pattern", "recordings_in", "translated"]
