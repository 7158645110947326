# @package _global_
data:
  name: concealed_information
  classes: [innocent, guilty]
  events: {1: file}  # epochs at the probe; 2 marks a target and 3 an irrelevant image
  simulate: {n_subjects: 5, n_trials: 15}
window: {seconds: 1.1, overlap: 0}
clean: {l_freq: 0.3, h_freq: 30, notch: []}
