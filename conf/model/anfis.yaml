# @package _global_
defaults:
  - override /features: bandpower
model:
  name: anfis
  n_rules: 4
  epochs: 10  # of least squares and one gradient step each
  ridge: 0.001
