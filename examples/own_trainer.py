"""Train one fold with a Lightning Trainer of your own. The cohort is simulated."""

import lightning
import torch
from lightning.pytorch.callbacks import EarlyStopping, LearningRateMonitor, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from matplotlib.figure import Figure

import mindstate

lightning.seed_everything(0)  # for dropout

settings = ["data=muse_sabotage", "features=scalogram", "window.seconds=1", "trainer.batch_size=16"]
settings += ["data.simulate.variability=0"]  # one fold of so small a cohort is too noisy otherwise
data = mindstate.make_datamodule(*settings, fold=0)
module = mindstate.make_module("model=cnn_lstm_att", "trainer.schedule=cosine", datamodule=data)

best = ModelCheckpoint(monitor="val/balanced_accuracy", mode="max")
trainer = lightning.Trainer(
    max_epochs=6,
    callbacks=[best, EarlyStopping("val/balanced_accuracy", mode="max"), LearningRateMonitor()],
    logger=CSVLogger("runs", name="own_trainer"),
    log_every_n_steps=1,
)
trainer.fit(module, datamodule=data)

# The checkpoint holds no code, and builds the network again by itself.
module = type(module).load_from_checkpoint(best.best_model_path, weights_only=True)
(scores,) = trainer.test(module, datamodule=data)

probabilities = torch.cat(trainer.predict(module, datamodule=data))  # (n_test_windows, n_classes)
windows = data.windows("test").assign(p_sabotage=probabilities[:, data.classes.index("sabotage")].numpy())
print(windows.groupby(["subject", "label"])["p_sabotage"].mean())
print(f"Balanced accuracy on unseen simulated people: {scores['test/balanced_accuracy']:.2f}")

figure = Figure(figsize=(5, 3), layout="constrained")
axes = figure.subplots()
for label, of_class in windows.groupby("label"):
    axes.hist(of_class["p_sabotage"], bins=20, range=(0, 1), alpha=0.6, label=label)
axes.set(title="Unseen simulated people", xlabel="Predicted probability of sabotage", ylabel="Test windows")
axes.legend(title="True class")
figure.savefig("runs/own_trainer.png")
