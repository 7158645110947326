# @package _global_
defaults:
  - override /features: raw
  - override /recipe: across_people
model:
  name: bilstm
  n_hidden: 64
  dropout: 0.5
  max_steps: 64  # longer windows put several samples into a step
  per_electrode: false  # one network an electrode, to rank them
  n_best: 1  # electrodes that then predict, chosen on validation data
