# @package _global_
# From table 2: empirical modes with LDA (Arasteh et al. 2016).
defaults:
  - override /data: concealed_information
  - override /model: emd_lda
  - override /split: within_subject
