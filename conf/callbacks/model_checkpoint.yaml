# Keeps a Lightning checkpoint of each fold, in the run's logs/.
model_checkpoint:
  _target_: lightning.pytorch.callbacks.ModelCheckpoint
  monitor: val/balanced_accuracy
  mode: max
