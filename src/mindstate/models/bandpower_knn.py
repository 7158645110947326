"""Nearest neighbours on band power, a comparison in Zhang et al. 2019."""

from mindstate.models.neighbours import Neighbours

PART = Neighbours
