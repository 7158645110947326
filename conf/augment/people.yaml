# The ways in which people and headsets differ.
gain: 0.2
mixing: 0.2
slope: 0.3
mirror: 0.25  # less than half, so that a difference between left and right can still be learnt
