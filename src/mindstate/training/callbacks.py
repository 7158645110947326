"""The small callbacks of a fold's fit. Checkpoints, early stopping and the progress bar are Lightning's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import TQDMProgressBar, WeightAveraging
from lightning.pytorch.utilities import move_data_to_device
from sklearn.metrics import recall_score
from torch import Tensor
from torch.nn import functional as F

from mindstate.datasets.datamodule import FoldDataModule
from mindstate.process import seed_random
from mindstate.training._epochs import Epoch, selection_score

SELECTION_SCORE = "val/selection_score"
CURVES_KEY = "learning_curves"
_AVERAGING_POWER = 4  # step n counts about as n⁴, so the last quarter of the steps makes three quarters of the mean
_CURVE_NAMES = ("train/loss", "val/loss", "val/balanced_accuracy")


class SeedEachEpoch(Callback):
    """Seed dropout and augmentation by the epoch, so that a resumed fit draws what an unbroken one would."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Seed the global random numbers."""
        entropy = [self.seed, trainer.current_epoch, trainer.global_rank]
        seed_random(int(np.random.SeedSequence(entropy).generate_state(1)[0]))


def average_recent_weights(averages: Sequence[Tensor], weights: Sequence[Tensor], n_averaged: Tensor | int) -> None:
    """Update `averages` in place, as the `multi_avg_fn` of Lightning's `WeightAveraging`.

    This is polynomial-decay averaging (Shamir and Zhang 2013), which suits a fit of any length.
    """
    share = (_AVERAGING_POWER + 1) / (int(n_averaged) + _AVERAGING_POWER + 1)
    blended: list[tuple[Tensor, Tensor]] = []
    copied: list[tuple[Tensor, Tensor]] = []
    for average, weight in zip(averages, weights, strict=True):
        is_blended = average.is_floating_point() and share < 1  # a counter is copied, and so is the first step
        (blended if is_blended else copied).append((average, weight))
    # These take all tensors in one launch on a GPU.
    if blended:
        torch._foreach_lerp_([average for average, _ in blended], [weight for _, weight in blended], share)
    if copied:
        torch._foreach_copy_([average for average, _ in copied], [weight for _, weight in copied])


class _RecentWeights(WeightAveraging):
    """Lightning's `WeightAveraging` with `average_recent_weights`, which never waits for the device in a step.

    torch's `AveragedModel` counts its updates on the device, and reads that count back several times for each.
    """

    @property
    def state_key(self) -> str:
        """The name of the state in a checkpoint, as earlier releases wrote it."""
        return "WeightAveraging"

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        """Copy the module, and keep the count on the CPU."""
        super().setup(trainer, pl_module, stage)
        if self._average_model is not None:
            self._average_model.n_averaged = self._average_model.n_averaged.cpu()

    @torch.no_grad()
    def on_train_batch_end(self, trainer: Trainer, pl_module: LightningModule, *_: Any, **__: Any) -> None:
        """Update the average, unless the batch has only added to the gradients."""
        if trainer.global_step <= self._latest_update_step:
            return
        average = self._average_model
        assert average is not None
        averages, weights = ([*module.parameters(), *module.buffers()] for module in (average.module, pl_module))
        average_recent_weights(averages, weights, average.n_averaged)
        average.n_averaged += 1
        self._latest_update_step = trainer.global_step


class _KeepStatistics(Callback):
    """Let frozen batch normalisation use its stored means and variances, which training would else update."""

    def on_train_batch_start(self, trainer: Trainer, pl_module: LightningModule, batch: Any, batch_idx: int) -> None:
        """Put those layers into evaluation mode."""
        for layer in pl_module.modules():
            learns = any(parameter.requires_grad for parameter in layer.parameters(recurse=False))
            if getattr(layer, "track_running_stats", False) and not learns:
                layer.eval()


class LearningCurves(Callback):
    """Keep a row for each epoch of a stage, in the checkpoint too, and log the score that chooses the best epoch."""

    def __init__(self, stage: str) -> None:
        self.stage = stage
        self.rows: list[Epoch] = []

    def measure(self, trainer: Trainer, module: LightningModule) -> dict[str, float]:
        """Read the epoch's losses and score from what the module has logged. A missing value is NaN."""
        names = (*_CURVE_NAMES, "train/balanced_accuracy")
        return {name.replace("/", "_"): float(trainer.callback_metrics.get(name, math.nan)) for name in names}

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Add the epoch's row. Lightning calls this after validation, and before checkpoints and early stopping."""
        row = {"stage": self.stage, "epoch": trainer.current_epoch + 1, **self.measure(trainer, pl_module)}
        if (trainer.current_epoch + 1) % (trainer.check_val_every_n_epoch or 1):  # these are an earlier epoch's
            row |= {"val_loss": math.nan, "val_balanced_accuracy": math.nan}
        self.rows.append(row)
        pl_module.log(SELECTION_SCORE, selection_score(row), logger=False, sync_dist=True)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        """Store the rows, and whether the stage is over: Lightning itself would go on after an early stop."""
        finished = bool(trainer.should_stop) or len(self.rows) == trainer.max_epochs
        checkpoint[CURVES_KEY] = {"rows": self.rows, "finished": finished}

    def on_load_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        """Take up the stored rows."""
        self.rows = checkpoint[CURVES_KEY]["rows"]


class MeasuredCurves(LearningCurves):
    """Learning curves of a user's LightningModule, which may log anything or nothing.

    After each epoch, the validation windows go through the module's `forward`.
    """

    def __init__(self, stage: str, datamodule: FoldDataModule) -> None:
        super().__init__(stage)
        self.datamodule = datamodule
        self._train_losses: list[torch.Tensor] = []
        self._unlogged_names: list[str] | None = None

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Let a scheduler that waits for a validation score rest, in a fit that has no validation data."""
        if not len(self.datamodule.fold.val):
            for scheduler in trainer.lr_scheduler_configs:
                scheduler.strict = False

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        """Add the epoch's row, and log those of its values that the module does not, for callbacks to monitor."""
        super().on_train_epoch_end(trainer, pl_module)
        if self._unlogged_names is None:
            self._unlogged_names = [name for name in _CURVE_NAMES if name not in trainer.callback_metrics]
        for name in self._unlogged_names:
            pl_module.log(name, self.rows[-1][name.replace("/", "_")], sync_dist=True)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        """Note the loss that the module's `training_step` returned."""
        if isinstance(outputs, dict) and "loss" in outputs:
            self._train_losses.append(outputs["loss"].detach().float())

    @torch.no_grad()
    def measure(self, trainer: Trainer, module: LightningModule) -> dict[str, float]:
        """Compute the epoch's losses and score. Without validation windows, their loss and score are NaN."""
        train_loss = torch.stack(self._train_losses).mean().item() if self._train_losses else math.nan
        self._train_losses = []
        labels = self.datamodule.study.labels[self.datamodule.fold.val]
        if not len(labels):
            return {"train_loss": train_loss, "val_loss": math.nan, "val_balanced_accuracy": math.nan}
        logits = self._validation_logits(trainer, module)
        val_loss = F.cross_entropy(logits, torch.from_numpy(labels)).item()
        accuracy = recall_score(labels, logits.argmax(dim=1).numpy(), labels=np.unique(labels), average="macro")
        return {"train_loss": train_loss, "val_loss": val_loss, "val_balanced_accuracy": float(accuracy)}

    def _validation_logits(self, trainer: Trainer, module: LightningModule) -> torch.Tensor:
        modes = {layer: layer.training for layer in module.modules()}
        module.eval()
        logits = []
        for batch in self.datamodule.val_dataloader():
            features = self.datamodule.compute_features(move_data_to_device(batch, module.device)).features
            with trainer.precision_plugin.forward_context():
                logits.append(module(features).float().cpu())
        for layer, training in modes.items():
            layer.training = training
        return torch.cat(logits)


class FoldProgressBar(TQDMProgressBar):
    """Lightning's progress bar, with a title such as "fold 2/5". It is gone when the fit ends."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self.title = title

    def init_train_tqdm(self) -> Any:
        """Make the bar of the training batches."""
        bar = super().init_train_tqdm()
        bar.leave = False
        return bar

    def on_train_epoch_start(self, trainer: Trainer, *_: Any) -> None:
        """Name the fold and the epoch."""
        super().on_train_epoch_start(trainer)
        self.train_progress_bar.set_description(f"{self.title}, epoch {trainer.current_epoch + 1}/{trainer.max_epochs}")

    def get_metrics(self, trainer: Trainer, pl_module: LightningModule) -> dict[str, Any]:
        """Show the logged values without the logger's version."""
        return dict(trainer.progress_bar_metrics)
