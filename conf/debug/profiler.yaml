# @package _global_
# Time each part of one epoch. The tables go into the run's logs/.
trainer: {max_epochs: 1, profiler: simple}
report: {html: false}
