# @package _global_
# One epoch on the CPU, which stops where a gradient is first not a number.
trainer: {max_epochs: 1, accelerator: cpu, devices: 1, detect_anomaly: true}
report: {html: false}
