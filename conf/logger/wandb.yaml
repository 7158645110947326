kind: wandb
name: wandb
