# @package _global_
# Train and validate each fold on one batch, to see that everything runs.
trainer: {fast_dev_run: true}
report: {html: false}
