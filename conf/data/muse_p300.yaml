# @package _global_
data:
  name: muse_p300
  events: {1: nontarget, 2: target}
  tmin: -0.1
window: {seconds: 0.875, overlap: 0}
clean: {h_freq: 30, max_amplitude: 100}
