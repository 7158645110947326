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
    """Build one of mindstate's own models. No other code can be named here.

    Parameters
    ----------
    model : Part
        The model's name and options.
    arguments : mapping
        What its constructor may ask for, as in `FeatureExtractor.model_arguments`.

    Returns
    -------
    nn.Module
    """
    return registry.build(registry.find("models", model.name), "model", model.options, **arguments)


def build_model(config: Config, extractor: FeatureExtractor, user_model: UserModel | None = None) -> nn.Module:
    """Build a run's untrained model, and refuse one that cannot read the run's features.

    Parameters
    ----------
    config : Config
        Names the model and the features.
    extractor : FeatureExtractor
        The features.
    user_model : UserModel or None
        A model of the user's own, in place of the one that `config` names.

    Returns
    -------
    nn.Module
        It maps features of shape (batch, *feature_shape) to logits of shape (batch, n_outputs).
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
