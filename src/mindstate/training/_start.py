"""The stored weights that a fold starts from with `init=RUN`, and freezing all of them but the last layer."""

from dataclasses import dataclass
from typing import Any

from torch import Tensor

from mindstate.training.pipeline import Pipeline


@dataclass(frozen=True)
class Start:
    """What a run takes over from an earlier one."""

    weights: dict[str, Tensor]  # by their names in a `Pipeline`, without those that start anew
    last_layer: frozenset[str]  # the names of its weights
    record: dict[str, Any]  # `init` of results.json
    recordings: dict[str, Any]  # all that the earlier runs have met, for recordings.json

    def load_into(self, pipeline: Pipeline, freeze: bool) -> None:
        """Give an untrained pipeline the weights. With `freeze`, only its last layer can then learn."""
        pipeline.load_state_dict(pipeline.state_dict() | self.weights)
        if freeze:
            for name, parameter in pipeline.named_parameters():
                if name not in self.last_layer:
                    parameter.requires_grad_(False)
