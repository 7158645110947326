# @package _global_
# The name of one_batch in lightning-hydra-template.
defaults:
  - one_batch
