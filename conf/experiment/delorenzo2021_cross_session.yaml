# @package _global_
# One model a person, tested on a session that it never saw.
defaults:
  - override /data: matb_workload
  - override /model: cnn_bilstm_paper
  - override /split: cross_session
  - override /recipe: plain
split: {per_subject: true}
trainer: {max_epochs: 20, patience: 5, balance_classes: false}
