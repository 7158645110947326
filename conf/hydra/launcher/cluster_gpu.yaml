# Slurm, with as many GPUs for each job as it trains on. Add your site's hydra.launcher.partition=NAME.
defaults:
  - cluster
gres: gpu:${trainer.devices}  # or a type of GPU, such as gpu:a100:1
mem_gb: 16
array_parallelism: 8
