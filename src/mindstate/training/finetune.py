"""Fit the last layer of a group's model to one person.

The model itself stays as it is. A linear `Correction` reads what the model's last layer reads, and is added to the
logits, which comes to the same as changing that layer. A penalty pulls the correction towards zero, so that a few
calibration windows cannot undo what was learnt from the group.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mindstate.models._shared.abilities import supports_embedding
from mindstate.preprocess.weights import class_weights
from mindstate.training.pipeline import Pipeline

_L2_PENALTY = 0.01  # on the correction: the pull towards the group's weights
_LEAST_RADIUS = 1e-6  # spares a division by zero where all embeddings are equal


@torch.no_grad()
def embed(pipeline: Pipeline, batches: Iterable[Tensor]) -> tuple[Tensor, Tensor]:
    """Give the embeddings (n_windows, n_features) and the temperature-scaled logits of windows in µV, on the CPU.

    Without a model's own `embed`, the input of its last dense or convolutional layer serves, or else the features.
    """
    model = pipeline.eval().model
    embeddings = []
    logits = []
    with _record_last_layer_inputs(model) as layer_inputs:
        for x in batches:
            features = pipeline.extract(x)
            logits.append(model(features).float() / pipeline.temperature)
            if supports_embedding(model):
                embedding = model.embed(features)
            elif layer_inputs:
                embedding = layer_inputs[-1]
            else:
                embedding = features
            embeddings.append(embedding.reshape(len(x), -1).float())
            layer_inputs.clear()
    return torch.cat(embeddings).cpu(), torch.cat(logits).cpu()


@contextmanager
def _record_last_layer_inputs(model: nn.Module) -> Iterator[list[Tensor]]:
    """Give a list to which each call of the model's last dense or convolutional layer adds its input."""
    layer_inputs: list[Tensor] = []

    def record(layer: nn.Module, arguments: tuple[Tensor, ...]) -> None:
        layer_inputs.append(arguments[0])

    layers = [layer for layer in model.modules() if isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d)]
    if not layers:
        yield layer_inputs
        return
    with layers[-1].register_forward_pre_hook(record):
        yield layer_inputs


@dataclass
class Correction:
    """The change to the last layer that fits one person: `logits + (inputs - centre) @ weight + bias`."""

    centre: Tensor  # (n_features,): the mean embedding of the person's calibration windows
    weight: Tensor  # (n_features, n_outputs)
    bias: Tensor  # (n_outputs,): the change to the logits at the centre

    @classmethod
    def fit(cls, inputs: Tensor, logits: Tensor, labels: np.ndarray) -> "Correction":
        """Fit a correction to what `embed` gives for one person's labelled calibration windows.

        If a class is missing from `labels`, it changes nothing, since it would only learn to name the others.
        """
        n_features = inputs.shape[1]
        n_outputs = logits.shape[1]
        centre = inputs.mean(0)
        if len(np.unique(labels)) != n_outputs:
            return cls(centre, weight=torch.zeros(n_features, n_outputs), bias=torch.zeros(n_outputs))

        # At a root-mean-square distance of 1 from the centre, the penalty means the same for every model.
        squared_distances = (inputs - centre).square().sum(1)
        radius = squared_distances.mean().sqrt().clamp(min=_LEAST_RADIUS)
        weight, bias = _minimise_loss((inputs - centre) / radius, logits, labels)
        return cls(centre, weight / radius, bias)

    def __call__(self, inputs: Tensor, logits: Tensor) -> Tensor:
        """Correct the logits of the person's windows. Both arguments come from `embed`."""
        return logits + (inputs - self.centre) @ self.weight + self.bias


def _minimise_loss(inputs: Tensor, logits: Tensor, labels: np.ndarray) -> tuple[Tensor, Tensor]:
    """Find the weight and the bias whose addition to the logits gives the least penalised, balanced log loss."""
    n_features = inputs.shape[1]
    n_outputs = logits.shape[1]
    targets = torch.from_numpy(labels)
    loss_weights = class_weights(labels, n_outputs)
    coefficients = torch.zeros(1 + n_features, n_outputs, requires_grad=True)  # the bias, then the weight's rows
    optimizer = torch.optim.LBFGS([coefficients], max_iter=100, line_search_fn="strong_wolfe")

    def evaluate_loss() -> Tensor:
        optimizer.zero_grad()
        corrected_logits = logits + inputs @ coefficients[1:] + coefficients[0]
        log_loss = F.cross_entropy(corrected_logits, targets, loss_weights)
        loss = log_loss + _L2_PENALTY * coefficients.square().sum()
        loss.backward()
        return loss.detach()

    optimizer.step(evaluate_loss)
    fitted = coefficients.detach()
    return fitted[1:], fitted[0]
