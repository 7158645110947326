"""Build the model that a config names, for the features that it will read."""

from collections.abc import Mapping
from typing import Any

from torch import nn

from mindstate.config import Config, Part
from mindstate.config._parts import registry
from mindstate.errors import MindstateError
from mindstate.features.extractor import FeatureExtractor
from mindstate.models._user.model import UserModel

_USUAL_FEATURES = {"signal": "raw", "image": "scalogram", "vector": "bandpower"}


def build_architecture(model: Part, arguments: Mapping[str, Any]) -> nn.Module:
    """Build one of mindstate's own models from `FeatureExtractor.model_arguments`. No other code can be named here."""
    return registry.build(registry.find("models", model.name), "model", model.options, **arguments)


def build_model(config: Config, extractor: FeatureExtractor, user_model: UserModel | None = None) -> nn.Module:
    """Build a run's untrained model, and refuse one that cannot read the run's features.

    A `user_model` takes the place of the model that `config` names.
    """
    if user_model is not None:
        return user_model.build(extractor)
    accepted = getattr(registry.find("models", config.model.name), "accepts", ())
    if not accepted:
        raise MindstateError(
            f"model={config.model.name} does not say which features it reads.\n"
            f'Give its class the line accepts = ("{extractor.features.kind}",).'
        )
    if extractor.features.kind not in accepted:
        raise MindstateError(
            f"model={config.model.name} cannot read features={config.features.name}.\n"
            f"Leave features out, or use features={_USUAL_FEATURES.get(accepted[0], accepted[0])}."
        )
    return build_architecture(config.model, extractor.model_arguments)
