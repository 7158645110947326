name: optuna
n_trials: 20  # in each fold
space: null  # key: {low, high, log, step} or {choices}; by default the model's file in search/space/
sampler: tpe  # or random
prune: true  # stop a network's trial once it lags behind the median of the earlier ones
