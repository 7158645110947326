# @package _global_
data:
  name: custom
  pattern: null  # such as {subject}_{label}.csv, in place of a manifest
