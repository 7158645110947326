# @package _global_
# How the papers' networks train unless a preset says otherwise. It aims at people whom the network has not seen.
defaults:
  - override /augment: people
trainer:
  max_epochs: 6
  patience: null
  keep_best: false  # a few validation people choose an epoch by luck, and the schedule is laid out for all
  lr: 0.002
  weight_decay: 0.05
  schedule: cosine
  min_batches: 25
  average_weights: true
  last_fit: 0.5
