# Lower the learning rate when scheduler.monitor stops getting better.
name: plateau
factor: 0.5
patience: 1
