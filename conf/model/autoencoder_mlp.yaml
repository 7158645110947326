# @package _global_
defaults:
  - override /features: relative_power
model:
  name: autoencoder_mlp
  encoder: convolutional  # or dense
  n_code: 152
  n_hidden: 64
  n_best: 3  # electrodes that predict, chosen on validation data
