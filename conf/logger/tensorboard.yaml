kind: tensorboard
name: tensorboard
