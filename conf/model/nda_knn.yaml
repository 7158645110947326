# @package _global_
defaults:
  - override /features: time_course
model:
  name: nda_knn
  n_components: 5
  n_neighbors: 5
  shrinkage: 0.2
