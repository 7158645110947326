"""Nearest neighbours on Hjorth parameters (Bablani et al. 2018)."""

from mindstate.models._shared.neighbours import Neighbours

PART = Neighbours
