"""What every model has in common, and the two ways in which one is trained.

A model is an `nn.Module` whose `forward` maps a batch of features to logits of shape (batch, n_outputs). Its class
attribute `accepts` names the kinds of features that it reads. Its constructor may ask for any of `n_chans`, `n_times`,
`n_outputs`, `sfreq`, the features' `kind` and the sizes of their axes. Its keyword-only arguments are its settings in
the config.

A network is trained by gradient descent, in one `Stage` or several. A `Classical` model is fitted in one go.
`mindstate.models._shared.abilities` states what else a model may offer.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models._shared.abilities import supports_stages

# (model, features, labels, class weights) -> (loss, logits). Each step says for itself what type of model it takes.
Step = Callable[[Any, Tensor, Tensor, Tensor], tuple[Tensor, Tensor | None]]


def classify(
    model: Callable[[Tensor], Tensor], features: Tensor, labels: Tensor, weights: Tensor
) -> tuple[Tensor, Tensor]:
    """Give a batch's mean cross-entropy and its float32 logits. This is the usual step of a `Stage`.

    `weights`, of shape (n_outputs,), says how much a window of each class counts.
    """
    logits = model(features).float()
    total_loss = F.cross_entropy(logits, labels, weights, reduction="sum")
    return total_loss / len(labels), logits


@dataclass(frozen=True)
class Stage:
    """One round of gradient descent. A network that needs several lists them as `stages`.

    Attributes
    ----------
    name : str
        What logs and learning curves call the stage.
    part : str
        The name of the submodule that learns, while the rest is frozen. If it is empty, the whole network learns.
    step : callable
        Maps the network, a batch's features, its labels and the classes' weights to the loss and the logits. A stage
        that does not classify gives None for the logits.
    optimizer : type
        The class of the optimiser.
    """

    name: str = "classifier"
    part: str = ""
    step: Step = classify
    optimizer: type[torch.optim.Optimizer] = torch.optim.AdamW


def stages_of(model: nn.Module) -> list[Stage]:
    """List a network's `stages`, or else one stage in which all of it learns from the labels."""
    if supports_stages(model):
        return list(model.stages)
    return [Stage()]


class Classical(nn.Module):
    """The base of models that are fitted in one go, as scikit-learn's are.

    A subclass's `fit` copies what was learnt into buffers, and its `forward` computes logits from those. The model is
    thus saved as plain tensors, and opens under any later scikit-learn. Whatever `fit` keeps in another attribute is
    lost when the run is opened again. Like every model of the package, the class names its features in `accepts`.

    Parameters
    ----------
    *buffers : str
        The names of the buffers that `fit` will fill. Until then they are empty.
    """

    def __init__(self, *buffers: str) -> None:
        super().__init__()
        for name in buffers:
            self.register_buffer(name, torch.empty(0))

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """Learn from all training windows at once, starting afresh. A subclass must provide this.

        It is called twice in each fold: on the training windows, for the validation score and the temperature, and
        then on the training and validation windows together. The second fit is tested and saved.

        Parameters
        ----------
        features : Tensor, shape (n_windows, ...)
            The standardised features of the training windows, in float32.
        labels : ndarray of int, shape (n_windows,)
            The class of each window.
        groups : ndarray of int, shape (n_windows,)
            The number of each window's person, or else of its recording or trial. A model that tunes itself by
            cross-validation keeps each group on one side.
        """
        raise NotImplementedError

    def _bytes_to_fit(self, n_windows: int, bytes_of_window: int) -> float:
        """Give the least memory that `fit` takes beside the features that it is given."""
        return 0

    def set_buffers(self, **arrays: Any) -> None:
        """Store copies of what was learnt.

        Parameters
        ----------
        **arrays : array-like
            The new value of each named buffer, of any shape. It keeps its dtype.
        """
        for name, array in arrays.items():
            copied = np.asarray(array).copy()
            self._set_buffer(name, torch.from_numpy(copied))

    def _set_buffer(self, name: str, value: Tensor) -> None:
        vars(self).pop(name, None)  # a placeholder of the constructor's
        self.register_buffer(name, value)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any) -> None:
        # The buffers' shapes depend on the training data, and torch loads only into a buffer of the right shape.
        for key, saved in state_dict.items():
            name = key.removeprefix(prefix)
            is_own = key.startswith(prefix) and "." not in name
            if is_own and isinstance(saved, Tensor) and name not in self._parameters:
                self._set_buffer(name, saved.clone())
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)
