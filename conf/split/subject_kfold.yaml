name: subject_kfold
