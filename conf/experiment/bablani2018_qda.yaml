# @package _global_
# From table 2: QDA on power, wavelet and Hjorth features (Jenke et al. 2014).
defaults:
  - override /data: concealed_information
  - override /model: qda
  - override /split: within_subject
