# @package _global_
# The general model on the 13 prefrontal electrodes (leaky).
defaults:
  - override /data: matb_workload
  - override /model: cnn_bilstm_paper
  - override /split: random_windows
  - override /recipe: plain
data:
  channels: [Fp1, Fp2, AF3, AFz, AF4, F7, F5, F3, F1, Fz, F2, F4, F6]
model: {dropout: 0.25}
split: {test_fraction: 0.3}
trainer: {max_epochs: 20, patience: 5, balance_classes: false}
