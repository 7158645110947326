# @package _global_
# Five training batches an epoch.
trainer: {max_epochs: 3, limit_train_batches: 5}
report: {html: false}
