# @package _global_
# One model for everyone, on a random 70/30 split of the windows (leaky).
defaults:
  - override /data: matb_workload
  - override /model: cnn_bilstm_paper
  - override /split: random_windows
  - override /recipe: plain
model: {dropout: 0.25}
split: {test_fraction: 0.3}
trainer: {max_epochs: 20, patience: 5, balance_classes: false}
