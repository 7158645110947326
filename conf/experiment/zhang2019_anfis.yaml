# @package _global_
# From table 1: ANFIS on band power, in five folds of shuffled, overlapping windows (leaky).
defaults:
  - override /data: emotiv_attention
  - override /model: anfis
  - override /split: random_windows
data: {habituation: 0}
