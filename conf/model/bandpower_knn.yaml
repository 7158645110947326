# @package _global_
defaults:
  - override /features: bandpower
model:
  name: bandpower_knn
  n_neighbors: 5
