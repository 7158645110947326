"""Fit the last layer of a group's model to one person."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.preprocess.weights import class_weights
from mindstate.training.pipeline import Pipeline

_PULL = 0.01  # towards the group's weights


@torch.no_grad()
def embed(pipeline: Pipeline, batches: Iterable[Tensor]) -> tuple[Tensor, Tensor]:
    """What the model's last layer reads, and the logits."""
    model, inputs, logits = pipeline.eval().model, [], []
    last = [layer for layer in model.modules() if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d)][-1:]
    seen: list[Tensor] = []
    hooks = [layer.register_forward_pre_hook(lambda _, given: seen.append(given[0])) for layer in last]
    try:
        for x in batches:
            features = pipeline.extract(x)
            logits.append(model(features).float() / pipeline.temperature)
            own = getattr(model, "embed", None)
            inputs.append((own(features) if own else seen[-1] if seen else features).reshape(len(x), -1).float())
            seen.clear()
    finally:
        for hook in hooks:
            hook.remove()
    return torch.cat(inputs).cpu(), torch.cat(logits).cpu()


@dataclass
class Correction:
    """The change to the last layer that fits one person: logits + (inputs - centre) @ weight + bias."""

    centre: Tensor
    weight: Tensor
    bias: Tensor

    @classmethod
    def fit(cls, inputs: Tensor, logits: Tensor, labels: np.ndarray) -> "Correction":
        centre = inputs.mean(0)
        size = (inputs - centre).square().sum(1).mean().sqrt().clamp(min=1e-6)
        x, target, weights = (inputs - centre) / size, torch.from_numpy(labels), class_weights(labels, logits.shape[1])
        change = torch.zeros(x.shape[1] + 1, logits.shape[1], requires_grad=True)
        optimizer = torch.optim.LBFGS([change], max_iter=100, line_search_fn="strong_wolfe")

        def loss() -> Tensor:
            optimizer.zero_grad()
            value = (
                F.cross_entropy(logits + x @ change[1:] + change[0], target, weights) + _PULL * change.square().sum()
            )
            value.backward()
            return value.detach()

        if len(np.unique(labels)) == logits.shape[1]:  # from fewer classes it would only learn to name those
            optimizer.step(loss)
        return cls(centre, change.detach()[1:] / size, change.detach()[0])

    def __call__(self, inputs: Tensor, logits: Tensor) -> Tensor:
        return logits + (inputs - self.centre) @ self.weight + self.bias
