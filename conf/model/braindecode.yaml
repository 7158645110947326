# @package _global_
defaults:
  - override /features: raw
model:
  name: braindecode
  architecture: EEGNet  # any class of braindecode.models
  arguments: null  # for its constructor, such as {drop_prob:0.25}
