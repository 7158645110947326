# @package _global_
# One model a person, in five folds of trials.
defaults:
  - override /data: concealed_information
  - override /model: hjorth_knn
  - override /split: within_subject
report: {ica_maps: true}
