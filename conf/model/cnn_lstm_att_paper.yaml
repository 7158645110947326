# @package _global_
# cnn_lstm_att at the size of Chaudhary et al. 2021, on full scalograms, with the plain recipe.
defaults:
  - override /features: scalogram
model:
  name: cnn_lstm_att
  sequence: time  # the LSTM steps through one scalogram's columns; or scalograms, through n_frames of them
  n_frames: 4
  frame_overlap: 0.0  # share of one of those scalograms that the next repeats
  n_spatial: null
  n_filters: 32
  n_hidden: 100
  n_attention_units: 64
  n_attention_rows: 4
  dropout: 0.5
