# @package _global_
# From table 2: non-parametric LDA features with k-NN (Wang et al. 2013).
defaults:
  - override /data: concealed_information
  - override /model: nda_knn
  - override /split: within_subject
