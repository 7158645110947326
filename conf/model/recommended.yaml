# @package _global_
defaults:
  - override /features: views
model:
  name: recommended
