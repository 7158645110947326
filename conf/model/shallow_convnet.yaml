# @package _global_
defaults:
  - override /features: raw
model:
  name: shallow_convnet
  arguments: null  # for braindecode's constructor, such as {drop_prob:0.25}
