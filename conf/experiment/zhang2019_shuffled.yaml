# @package _global_
# Five folds of shuffled, overlapping windows (leaky).
defaults:
  - override /data: emotiv_attention
  - override /model: resnet1d_paper
  - override /split: random_windows
  - override /recipe: plain
data: {habituation: 0}
trainer: {max_epochs: 20, patience: 5, balance_classes: false}
