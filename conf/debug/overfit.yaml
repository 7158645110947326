# @package _global_
# Learn three batches by heart. The training loss in curves.csv should fall towards zero.
defaults:
  - override /recipe: plain
trainer: {max_epochs: 20, overfit_batches: 3, patience: null}
report: {html: false}
