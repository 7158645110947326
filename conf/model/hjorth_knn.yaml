# @package _global_
defaults:
  - override /features: hjorth
model:
  name: hjorth_knn
  n_neighbors: 5
