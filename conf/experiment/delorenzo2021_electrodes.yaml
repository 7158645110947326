# @package _global_
# A BiLSTM for each single electrode, to rank them (leaky).
defaults:
  - override /data: matb_workload
  - override /model: bilstm
  - override /split: random_windows
  - override /recipe: plain
model: {per_electrode: true}
split: {test_fraction: 0.3}
trainer: {max_epochs: 20, patience: 5, balance_classes: false}
