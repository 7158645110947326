# The ways in which people and headsets differ. The strengths are a starting point, and were not tuned.
gain: 0.2
mixing: 0.2
slope: 0.3
mirror: 0.5
