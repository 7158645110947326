# @package _global_
defaults:
  - override /features: power_wavelet_hjorth
model:
  name: qda
  shrinkage: 0.5
