"""The LightningModule of a network that learns in stages, as the autoencoder of Knyazeva et al. 2018 does."""

from typing import Any

from torch import Tensor, nn

from mindstate.errors import MindstateError, listing
from mindstate.models._shared.base import Stage
from mindstate.training.classifier import Classifier


class StagedClassifier(Classifier):
    """Train each part of a network on a loss of its own: an autoencoder without labels, then a classifier on it.

    To train the stages one after the other, as the paper and `mindstate.train` do, call `select_stage` and fit
    with a new Trainer for each of `stages`. Until a stage is selected, one fit trains them side by side, each
    part still on its own loss alone, and the logged loss is their sum.

    Parameters
    ----------
    network : nn.Module or None
        The network. Its attribute `stages` lists the stages.
    **settings : object
        As for `Classifier`.
    """

    def __init__(self, network: nn.Module | None = None, **settings: Any) -> None:
        super().__init__(network, **settings)
        self.stage = None
        self._learnable = [parameter for parameter in self.network.parameters() if parameter.requires_grad]

    def select_stage(self, name: str | None) -> None:
        """Let only one stage's part of the network learn.

        Parameters
        ----------
        name : str or None
            The stage, such as "autoencoder" or "classifier". None lets all of them learn again.
        """
        stages = {stage.name: stage for stage in self.stages}
        if name is not None and name not in stages:
            raise MindstateError(f"name={name!r} is no stage of this network.\nChoose from: {listing(stages)}.")
        self.stage = None if name is None else stages[name]
        self._freeze_all_but(self.stage)

    def compute_loss(self, features: Tensor, labels: Tensor) -> tuple[Tensor, Tensor | None]:
        """Compute the selected stage's loss, or else the sum of all stages' losses.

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
        if self.stage is not None:
            return super().compute_loss(features, labels)
        total = features.new_zeros(())
        for stage in self.stages:
            self._freeze_all_but(stage)
            loss, logits = stage.step(self.network, features, labels, self.loss_weights.float())
            total = total + loss
        self._freeze_all_but(None)
        return total, logits

    def _freeze_all_but(self, stage: Stage | None) -> None:
        learning = set(self.network.get_submodule(stage.part if stage else "").parameters())
        for parameter in self._learnable:
            parameter.requires_grad_(parameter in learning)
