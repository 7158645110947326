# A W&B sweep over train.py. From the checkout, with its environment activated:
#
#     wandb sweep examples/wandb_sweep.yaml
#     wandb agent ENTITY/mindstate/SWEEP_ID
#
# The sweep chooses by a validation score, never by a test score. Even so, the winner's test score is too high: one
# fold's validation people are another fold's test people, so the choice has seen everyone. For a score to report, use
# search=optuna, which chooses inside each fold.

project: mindstate
program: train.py
method: bayes
run_cap: 20

metric:
  name: val/balanced_accuracy
  goal: maximize

parameters:  # any setting, by its name on the command line
  trainer.lr:
    distribution: log_uniform_values
    min: 0.0001
    max: 0.01
  model.dropout:
    values: [0.1, 0.3, 0.5]

command:  # without out=, each trial gets a new folder under runs/
  - ${env}
  - ${interpreter}
  - ${program}
  - data=muse_sabotage  # simulated, unless you add data.root=DIR
  - model=cnn_lstm_att
  - logger=wandb
  - ${args_no_hyphens}  # trainer.lr=0.001, as Hydra wants it
