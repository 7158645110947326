# @package _global_
defaults:
  - override /features: unaveraged_mesh
  - override /recipe: across_people
model:
  name: cnn_bilstm
  n_filters: 8  # doubled by each of the next two convolutions
  n_dense: 64
  n_hidden: 32
  dropout: 0.5
  n_bands: 8  # learned filters along time, whose log power the convolutions read; null gives them every sample
  batch_norm: true  # after each convolution
