"""The LightningModule that trains a network on batches of `(features, y)`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torchmetrics.classification import MulticlassConfusionMatrix

from mindstate.config import Optimizer, Part, Scheduler
from mindstate.config._parts.targets import has_target
from mindstate.errors import MindstateError
from mindstate.models._shared.base import Stage, stages_of
from mindstate.models._shared.build import build_architecture
from mindstate.models._shared.layout import PlainLayoutOnMps, arrange_weights
from mindstate.training.optimizers import make_optimizer, make_scheduler

Batch = tuple[Tensor, Tensor]


class BalancedAccuracy(MulticlassConfusionMatrix):
    """The mean recall of the classes that occur, as scikit-learn's `balanced_accuracy_score` gives it."""

    higher_is_better = True

    def update(self, preds: Tensor, target: Tensor) -> None:
        """Count a batch. Classes that need no check are counted without `bincount`, which waits for a GPU."""
        if self.validate_args or self.ignore_index is not None or preds.shape != target.shape:
            super().update(preds, target)
            return
        cells = (target * self.num_classes + preds).reshape(-1, 1)
        is_in_cell = cells == torch.arange(self.num_classes**2, device=cells.device)
        self.confmat += is_in_cell.sum(0).view_as(self.confmat)

    def compute(self) -> Tensor:
        """Give the score of all batches so far."""
        counts = super().compute()
        return (counts.diagonal() / counts.sum(dim=1)).nanmean()


class Classifier(LightningModule, PlainLayoutOnMps):
    """A network with its loss, its metrics and its optimiser. `mindstate.make_module` makes one.

    It logs `train/loss`, `val/loss` and `test/loss`, and the same three of `balanced_accuracy`, once an epoch.
    `trainer.predict` gives probabilities.

    Parameters
    ----------
    network : nn.Module or None
        Maps a batch of features to logits of shape (batch, n_outputs). A checkpoint holds no
        code, so a network of your own must be given again: `load_from_checkpoint(path, network=MyNet(…))`.
    n_outputs : int
        The number of classes.
    architecture : mapping or None
        For one of mindstate's networks, the plain values that build it again: `model` and `arguments`.
    lr : float
        The learning rate.
    weight_decay : float
        The optimiser's weight decay.
    schedule : {"constant", "cosine"}
        With "cosine", the learning rate warms up and then falls to zero at the Trainer's last step.
    class_weights : sequence of float or None
        The weight of each class in the loss. By default 1.
    optimizer, scheduler : mapping or None
        The settings of those config groups, such as `{"name": "sgd", "momentum": 0.9}`. By default AdamW, and what
        `schedule` says.

    Attributes
    ----------
    trust : bool
        Whether `optimizer` and `scheduler` may name a class by `_target_`. A checkpoint cannot set it.
    """

    loss_weights: Tensor
    trust = False

    def __init__(
        self,
        network: nn.Module | None = None,
        *,
        n_outputs: int,
        architecture: Mapping[str, Any] | None = None,
        lr: float = 1e-3,
        weight_decay: float = 0.0,
        schedule: Literal["constant", "cosine"] = "constant",
        class_weights: Sequence[float] | None = None,
        optimizer: Mapping[str, Any] | None = None,
        scheduler: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(ignore="network")
        if network is None:
            if architecture is None:
                raise MindstateError(
                    "network is missing: a checkpoint holds the weights of your network, but not its code.\n"
                    "Pass it again, as in load_from_checkpoint(path, network=MyNet(…))."
                )
            network = build_architecture(Part.model_validate(architecture["model"]), architecture["arguments"])
        self.network = network
        self.stages = stages_of(network) if architecture else [Stage()]
        self.stage: Stage | None = self.stages[-1]
        if architecture:  # a stranger's network may call .view on a convolution's output, which this would break
            arrange_weights(network)
        weights = torch.ones(n_outputs) if class_weights is None else torch.tensor(class_weights, dtype=torch.float32)
        self.register_buffer("loss_weights", weights, persistent=False)
        self.scores = nn.ModuleDict(
            {f"{role}_score": BalancedAccuracy(n_outputs, validate_args=False) for role in ("train", "val", "test")}
        )

    def forward(self, features: Tensor) -> Tensor:
        """Classify a batch.

        Parameters
        ----------
        features : Tensor, shape (batch, ...)
            The features of a batch of windows.

        Returns
        -------
        Tensor, shape (batch, n_outputs)
            Logits.
        """
        return self.network(features)

    def compute_loss(self, features: Tensor, labels: Tensor) -> tuple[Tensor, Tensor | None]:
        """Compute a batch's loss.

        Parameters
        ----------
        features : Tensor, shape (batch, ...)
            The features of a batch of windows.
        labels : Tensor, shape (batch,)
            Their classes, counted from 0.

        Returns
        -------
        loss : Tensor, shape ()
            The mean over the batch.
        logits : Tensor, shape (batch, n_outputs), or None
            None in a stage that does not classify.
        """
        assert self.stage is not None
        return self.stage.step(self.network, features, labels, self.loss_weights.float())

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        """Log a training batch's loss and score, and return the loss."""
        return self._step(batch, "train")

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        """Log a validation batch's loss and score."""
        self._step(batch, "val")

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        """Log a test batch's loss and score."""
        self._step(batch, "test")

    def predict_step(self, batch: Batch, batch_idx: int, dataloader_idx: int = 0) -> Tensor:
        """Give probabilities of shape (batch, n_outputs)."""
        features = batch if isinstance(batch, Tensor) else batch[0]
        return self(features).float().softmax(dim=1)

    def _step(self, batch: Batch, role: str) -> Tensor:
        features, labels = batch
        loss, logits = self.compute_loss(features, labels)
        options: dict[str, Any] = {"on_step": False, "on_epoch": True, "batch_size": len(labels)}
        self.log(f"{role}/loss", loss, prog_bar=role == "train", sync_dist=True, **options)
        if logits is not None:
            score: Any = self.scores[f"{role}_score"]
            score.update(logits.argmax(dim=1), labels)
            self.log(f"{role}/balanced_accuracy", score, prog_bar=role == "val", **options)
        return loss

    def configure_optimizers(self) -> Any:
        """Make the optimiser and its scheduler."""
        stage = self.stage or Stage()
        optimizer_settings = Optimizer.model_validate(self.hparams["optimizer"] or {})
        scheduler_settings = Scheduler.model_validate(self.hparams["scheduler"] or {})
        if has_target([self.hparams["optimizer"], self.hparams["scheduler"]]) and not self.trust:
            raise MindstateError(
                "The optimiser or the scheduler is a user's own class, and making it runs the code that it names.\n"
                "If you trust whoever made the checkpoint, set module.trust = True."
            )
        defaults = {name: self.hparams[name] for name in ("lr", "weight_decay")}
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        clips = self._trainer is not None and self.trainer.gradient_clip_val
        may_fuse = self.device.type != "mps" and not clips
        weights = self.network.get_submodule(stage.part).parameters()
        optimizer = make_optimizer(optimizer_settings, weights, stage.optimizer, defaults, may_fuse)

        if scheduler_settings.name == "auto" and not scheduler_settings.target:
            scheduler_settings = scheduler_settings.replace(name=self.hparams["schedule"])
        if scheduler_settings.name in ("none", "constant"):
            return optimizer
        n_steps = self.trainer.estimated_stepping_batches
        scheduler = make_scheduler(scheduler_settings, optimizer, n_steps, self.trainer.max_epochs)
        # A fit on all data has no validation score to monitor, and an earlier stage has no accuracy.
        validates_each_epoch = self.trainer.limit_val_batches != 0 and self.trainer.check_val_every_n_epoch == 1
        scheduler["strict"] = validates_each_epoch and stage == self.stages[-1]
        return {"optimizer": optimizer, "lr_scheduler": scheduler}
