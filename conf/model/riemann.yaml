# @package _global_
defaults:
  - override /features: covariance
model:
  name: riemann
  c: 1.0  # inverse strength of the penalty
