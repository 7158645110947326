# @package _global_
# A tenth of the training batches.
trainer: {max_epochs: 3, limit_train_batches: 0.1}
report: {html: false}
