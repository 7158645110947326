# @package _global_
defaults:
  - override /features: multiview
model:
  name: recommended
