"""Train under Lightning's default DDP, and write down the rows that each process saw in each epoch."""

import sys

import lightning
import numpy as np

import mindstate

data = mindstate.make_datamodule("data=custom", f"data.root={sys.argv[1]}", "split.n_folds=3", "features=raw")
module = mindstate.make_module("model=resnet1d", "model.n_filters=2", datamodule=data)
rows, compute_features = [], data.compute_features


def noting(batch, augment):
    rows.extend(batch.rows.tolist() if augment else [])
    return compute_features(batch, augment)


class Writer(lightning.Callback):
    def on_train_epoch_end(self, trainer, module):
        np.savetxt(f"rows_{trainer.current_epoch}_{trainer.global_rank}.txt", rows)
        rows.clear()


data.compute_features = noting
lightning.Trainer(accelerator="cpu", devices=2, strategy="ddp", max_epochs=2, callbacks=[Writer()]).fit(module, data)
