"""A released import path of `mindstate.study.source`."""

from mindstate.study.source import Entry, Source

__all__ = ["Entry", "Source"]
