# @package _global_
defaults:
  - override /features: emd
model:
  name: emd_lda
  shrinkage: 0.2
