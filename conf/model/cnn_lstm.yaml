# @package _global_
defaults:
  - override /features: mesh
  - override /recipe: across_people
model:
  name: cnn_lstm
  n_filters: 32  # doubled by each of the next two convolutions
  n_dense: 128
  n_hidden: 64
  dropout: 0.5
