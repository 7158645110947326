# @package _global_
# resnet1d as in Zhang et al. 2019: at its full size, with their dropout, and sample by sample.
defaults:
  - override /features: raw
  - override /recipe: across_people
model:
  name: resnet1d
  filter_lengths: [15, 11, 9, 7, 5, 3]  # one residual block each
  n_filters: 32
  dropout: 0.5
  max_steps: null
