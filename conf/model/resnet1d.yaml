# @package _global_
defaults:
  - override /features: raw
  - override /recipe: across_people
model:
  name: resnet1d
  filter_lengths: [15, 11, 9, 7, 5, 3]  # one residual block each
  n_filters: 16
  dropout: 0.1
  max_steps: 512  # in longer windows the first convolution moves several samples at a time; null never does
