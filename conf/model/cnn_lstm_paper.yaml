# @package _global_
# cnn_lstm as in De Lorenzo et al. 2021: at its full size, and on every frame of the signal.
defaults:
  - override /features: mesh
  - override /recipe: across_people
model:
  name: cnn_lstm
  n_filters: 32  # doubled by each of the next two convolutions
  n_dense: 128
  n_hidden: 64
  dropout: 0.5
  n_bands: null
  batch_norm: false
