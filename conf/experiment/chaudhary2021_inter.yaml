# @package _global_
defaults:
  - override /data: muse_sabotage
  - override /model: cnn_lstm_att_paper
  - override /split: loso
  - override /recipe: plain
trainer: {max_epochs: 20, patience: 5, batch_size: 16, balance_classes: false}
