"""The LightningModule for one stage of one fold. Its checkpoint lets a killed fold go on as if unbroken."""

import copy
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor
from torchmetrics.classification import MulticlassRecall

from mindstate.config import Trainer
from mindstate.datasets.batches import Batches
from mindstate.models.base import Stage
from mindstate.storage import atomic
from mindstate.training.feed import Feed
from mindstate.training.scalers import class_weights

Epoch = dict[str, Any]  # one row of the learning curves
Batch = tuple[Tensor, Tensor, Tensor]


class Learner(LightningModule):
    """Trains on the rows `train`, and keeps the weights of the epoch that did best on `val`.

    Without validation rows it keeps the last epoch's.
    """

    weights: Tensor
    val_weights: Tensor

    def __init__(
        self,
        feed: Feed,
        stage: Stage,
        train: np.ndarray,
        val: np.ndarray,
        settings: Trainer,
        seed: int,
        checkpoint: Path,
    ) -> None:
        super().__init__()
        self.pipeline, self.references = feed.pipeline, feed.references
        self.stage, self.settings, self.seed, self.checkpoint = stage, settings, seed, checkpoint
        study, n_classes = feed.study, len(feed.study.shape.classes)
        self.train_batches = Batches(study, train, settings.batch_size, self.pipeline.context, seed)
        self.val_batches = Batches(study, val, settings.batch_size, self.pipeline.context)
        for name, rows in (("weights", train), ("val_weights", val)):
            balanced = settings.balance_classes and len(rows)
            self.register_buffer(
                name, class_weights(study.labels[rows], n_classes) if balanced else torch.ones(n_classes)
            )
        self.recall = MulticlassRecall(n_classes, average="macro", validate_args=False, sync_on_compute=False)
        self.on_epoch: Callable[[Epoch], None] | None = None
        self.saved: dict[str, Any] = {"history": [], "stopped": False}
        self.reload()

    def reload(self) -> None:
        """Take up the state after the last finished epoch, if there is a sound checkpoint."""
        try:
            saved = torch.load(self.checkpoint, map_location="cpu", weights_only=True)
        except Exception:  # missing or damaged: the stage starts afresh
            return
        self.pipeline.model.load_state_dict(saved["last"])
        self.saved = saved

    @property
    def epochs_left(self) -> int:
        return 0 if self.saved["stopped"] else self.settings.max_epochs - len(self.saved["history"])

    def configure_optimizers(self) -> torch.optim.Optimizer:
        options: dict[str, Any] = {"lr": self.settings.lr, "weight_decay": self.settings.weight_decay}
        if self.stage.optimizer is torch.optim.AdamW and self.device.type != "mps":
            options["fused"] = True
        optimizer = self.stage.optimizer(self.pipeline.model.get_submodule(self.stage.part).parameters(), **options)
        if "optimizer" in self.saved:
            optimizer.load_state_dict(self.saved["optimizer"])
        return optimizer

    def train_dataloader(self) -> Batches:
        self.train_batches.rank, self.train_batches.n_ranks = self.global_rank, self.trainer.world_size
        self.train_batches.epoch = len(self.saved["history"])
        return self.train_batches

    def val_dataloader(self) -> Batches:
        return self.val_batches

    def on_train_epoch_start(self) -> None:
        entropy = [self.seed, len(self.saved["history"]), self.global_rank]
        torch.manual_seed(int(np.random.SeedSequence(entropy).generate_state(1)[0]))
        self._sums = torch.zeros(2, 2, device=self.device)  # loss and windows, in training and in validation
        self.recall.reset()

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        if self.settings.schedule == "cosine":
            done = (len(self.saved["history"]) + batch_idx / len(self.train_batches)) / self.settings.max_epochs
            for group in self.trainer.optimizers[0].param_groups:
                group["lr"] = self.settings.lr * min(0.1 + 9 * done, 0.5 + 0.5 * math.cos(math.pi * done))

    def _step(self, batch: Batch, weights: Tensor, role: int) -> tuple[Tensor, Tensor | None]:
        x, labels, rows = batch
        with torch.no_grad():
            if self.training and self.settings.gain_jitter:
                x = x * torch.exp(self.settings.gain_jitter * torch.randn(*x.shape[:2], 1, device=x.device))
            reference = self.references.of(rows) if self.references else None
            features = x if self.train_batches.ready else self.pipeline.extract(x, reference)
        loss, logits = self.stage.step(self.pipeline.model, features, labels, weights)
        self._sums[role, 0] += loss.detach() * len(labels)
        self._sums[role, 1] += len(labels)
        return loss, logits

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        return self._step(batch, self.weights, 0)[0]

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        logits = self._step(batch, self.val_weights, 1)[1]
        if logits is not None:
            self.recall.update(logits.argmax(dim=1), batch[1])

    def on_train_epoch_end(self) -> None:
        train_loss, val_loss = (self._sums[:, 0] / self._sums[:, 1]).tolist()
        score = self.recall.compute().item() if self.recall.update_called else math.nan
        history = self.saved["history"]
        row = {"stage": self.stage.name, "epoch": len(history) + 1, "train_loss": train_loss, "val_loss": val_loss}
        history.append(self.trainer.strategy.broadcast(row | {"val_balanced_accuracy": score}))
        self.train_batches.epoch = len(history)
        best = best_epoch(history)
        self.saved["last"] = self.pipeline.model.state_dict()
        if best == len(history):
            self.saved["best"] = self.saved["last"] = copy.deepcopy(self.saved["last"])  # so it is written once
        self.saved["optimizer"] = self.trainer.optimizers[0].state_dict()
        self.saved["stopped"] = self.trainer.should_stop = len(history) - best >= (self.settings.patience or math.inf)
        if self.trainer.is_global_zero:
            with atomic(self.checkpoint) as scratch, scratch.open("wb") as file:
                torch.save(self.saved, file)
        if self.on_epoch:
            self.on_epoch(history[-1])


def best_epoch(history: list[Epoch]) -> int:
    """Counted from 1: the best validation score, then the least validation loss, then the latest."""

    def merit(row: Epoch) -> tuple[float, ...]:
        score, loss = np.nan_to_num([row["val_balanced_accuracy"], row["val_loss"]], nan=np.inf)
        return score, -loss, row["epoch"]

    return int(max(history, key=merit)["epoch"])
