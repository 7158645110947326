name: recording_kfold
