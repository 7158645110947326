"""Send a run's curves and scores to Weights & Biases, TensorBoard, a CSV file or a user's own logger.

- `_base.py` holds `Tracker`, which says what a job tells a tracker, and itself tracks nothing.
- `_csv.py`, `_lightning.py` (TensorBoard and a user's loggers) and `_wandb.py` each hold one tracker.
- `_wandb_session.py` is one job's connection to W&B, and `_wandb_record.py` remembers what has been sent.
- `_loggers.py` holds `open_tracker`, which starts the one that the setting `logger` names.
"""
