# @package _global_
data:
  name: eegmat
  classes: [rest, arithmetic]
  resample: 128
  crop: [-62, -2]  # the last minute of both classes, without the flat stretch that ends each file
window: {seconds: 2, overlap: 0.5}
clean: {h_freq: 40, notch: []}
