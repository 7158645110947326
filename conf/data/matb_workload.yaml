# @package _global_
data:
  name: matb_workload
  classes: [easy, medium, difficult]
  simulate: {n_subjects: 4, n_trials: 3}
window: {seconds: 0.25, overlap: 0}
clean: {notch: [], causal: false}  # a causal filter would start afresh in every 2 s epoch
