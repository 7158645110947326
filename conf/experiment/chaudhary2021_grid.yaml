# @package _global_
# The paper's 32 to 256 samples and four overlaps, on raw and scalogram input: 32 jobs.
defaults:
  - override /model: cnn_lstm_att_paper
  - override /recipe: plain
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      features: raw,scalogram
      window.seconds: 0.125,0.25,0.5,1
      window.overlap: 0,0.25,0.5,0.75
