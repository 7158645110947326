# Early stopping and the best epoch's checkpoint need none: see trainer.patience and trainer.keep_best.
{}
