"""Nearest neighbours on band power, a comparison in Zhang et al. 2019."""

from mindstate.models._shared.neighbours import Neighbours

PART = Neighbours
