# @package _global_
data:
  name: muse_sabotage
clean:
  variance_sd: 2.0
