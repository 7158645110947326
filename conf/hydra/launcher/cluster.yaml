# Slurm, through submitit. Add your site's settings, such as hydra.launcher.partition=NAME.
defaults:
  - submitit_slurm
timeout_min: 240
cpus_per_task: 4
mem_gb: 8
array_parallelism: 32
