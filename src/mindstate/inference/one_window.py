"""Classify one window with all of a run's pipelines at once, as a live step does.

On a single window, calling a step costs more than its work. So the window, as each pipeline scales it, makes one batch.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from mindstate.models.cnn_lstm_att import CnnLstmAtt
from mindstate.models.cnn_lstm_att._stack import CnnLstmAttStack
from mindstate.training.pipeline import Pipeline


def share_features(pipelines: Sequence[Pipeline]) -> bool:
    """Tell whether one module can compute all pipelines' features: ours, set alike, and with nothing learnt."""
    first, *others = pipelines
    if not others or first.feature_settings.target or first.features.state_dict():
        return False
    return all(other.feature_settings == first.feature_settings for other in others)


class PipelinesAtOnce:
    """Fitted pipelines on the CPU that `share_features`.

    A call gives each one's logits of a window, as (n_pipelines, 1, n_outputs).
    """

    def __init__(self, pipelines: Sequence[Pipeline]) -> None:
        self._pipelines = pipelines
        self._temperatures = torch.stack([pipeline.temperature for pipeline in pipelines])[:, None]
        models = [pipeline.model for pipeline in pipelines]
        networks = [model for model in models if type(model) is CnnLstmAtt and not model.n_frames]
        may_stack = len(networks) == len(models) and len({_sizes(network) for network in networks}) == 1
        self._stack = CnnLstmAttStack(networks) if may_stack else None

    def __call__(self, window: Tensor) -> Tensor:
        """Classify a window of shape (1, n_chans, context + n_times + context), in µV."""
        pipelines = self._pipelines
        scaled = torch.cat([pipeline.scale(window) for pipeline in pipelines])
        unstandardised = pipelines[0].features(scaled).split(1)
        features = [pipeline.standardise(own) for pipeline, own in zip(pipelines, unstandardised, strict=True)]
        if self._stack:
            return (self._stack(torch.cat(features)) / self._temperatures)[:, None]
        return torch.stack([pipeline.classify(own) for pipeline, own in zip(pipelines, features, strict=True)])


def _sizes(network: CnnLstmAtt) -> tuple[torch.Size, ...]:
    """List the shapes of the weights. The folds of a search may have chosen different ones."""
    return tuple(weight.shape for weight in network.parameters())
