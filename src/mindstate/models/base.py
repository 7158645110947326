"""What the fold loop asks of a model.

A constructor takes any of `n_chans`, `n_times`, `n_outputs`, `sfreq`, the features' `kind` and the sizes
of their axes, and its options as keyword-only arguments. `accepts` names the kinds of features that it reads.
`forward` maps a batch of features to logits. Any `nn.Module` that does so is trained by gradient descent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

Step = Callable[[Any, Tensor, Tensor, Tensor], tuple[Tensor, Tensor | None]]


def classify(model: nn.Module, features: Tensor, labels: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The mean loss under the classes' `weights`, and the logits."""
    logits = model(features).float()
    return F.cross_entropy(logits, labels, weights, reduction="sum") / len(labels), logits


@dataclass(frozen=True)
class Stage:
    """One round of gradient descent. A model that needs several lists them as `stages`."""

    name: str = "classifier"
    part: str = ""  # the submodule that learns; all of the model if empty
    step: Step = classify
    optimizer: type[torch.optim.Optimizer] = torch.optim.AdamW


def stages_of(model: nn.Module) -> list[Stage]:
    """List the rounds of gradient descent that a model needs. Most need one."""
    return list(getattr(model, "stages", [Stage()]))


class Classical(nn.Module):
    """A model that scikit-learn fits in one go.

    `fit` copies what was learnt into buffers, so that the model is saved as plain tensors and opens under
    any later scikit-learn.
    """

    def __init__(self, *buffers: str) -> None:
        super().__init__()
        for name in buffers:
            self.register_buffer(name, torch.empty(0))

    def fit(self, features: Tensor, labels: np.ndarray, groups: np.ndarray) -> None:
        """`groups` numbers the people, or else the recordings or trials, for tuning inside the fold."""
        raise NotImplementedError

    def set_buffers(self, **arrays: Any) -> None:
        for name, array in arrays.items():
            setattr(self, name, torch.from_numpy(np.asarray(array).copy()))

    keep = set_buffers  # its name in release 0.1

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any) -> None:
        for name, own in list(self.named_buffers(recurse=False)):  # their shapes depend on the training data
            setattr(self, name, state_dict.get(prefix + name, own).clone())
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)
