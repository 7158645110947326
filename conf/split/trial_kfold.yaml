name: trial_kfold
