"""A user's own model that a config names by `_target_`."""

import inspect
from typing import Any

from torch import nn

from mindstate.config import CODE, Part
from mindstate.config._parts import targets
from mindstate.errors import MindstateError
from mindstate.models._user.code import describe
from mindstate.models._user.model import ConfiguredClass, UserModel
from mindstate.models._user.source import source_of_settings
from mindstate.storage import digest

ESTIMATOR = "estimator"


def configured_model(settings: Part, sizes: dict[str, Any]) -> UserModel:
    """Import the model that the group `model` names by `_target_`, and add its code's fingerprints to the settings.

    `sizes` are what its constructor may ask for, as in `FeatureExtractor.model_arguments`.
    """
    options = settings.options
    target = targets.import_target(options, "model")
    if was_passed_in_python(settings):
        user_model = UserModel(target)
        if options["type"] == ESTIMATOR or not user_model._matches(settings):
            raise MindstateError(
                f"The model {settings.name} was passed to mindstate.train, and its arguments or its code are not "
                "those that can be imported now.\nRepeat the run from Python, or name another model with model=NAME."
            )
        return user_model

    targets.check_arguments(target, options, "model")
    source = source_of_settings(options, "model")
    blueprint: Any = ConfiguredClass.of(target, settings)
    kind = "network"
    if not (inspect.isclass(target) and issubclass(target, nn.Module)):
        example = blueprint(**UserModel(blueprint).arguments(sizes))
        if not isinstance(example, nn.Module):
            blueprint, kind = UserModel.of(example).blueprint, ESTIMATOR
    fingerprints = {CODE: f"{kind}-{digest(describe(target))[:8]}", targets.SOURCE: source}
    return UserModel(blueprint, settings.replace(**fingerprints))


def reopened(stored: UserModel, settings: Part) -> UserModel:
    """Give a class from `UserModel.open` the settings of one fold, which a search may have chosen."""
    if not isinstance(stored.blueprint, ConfiguredClass):
        return stored
    return UserModel(ConfiguredClass.of(stored.blueprint.func, settings), settings)


def was_passed_in_python(settings: Part) -> bool:
    """Tell whether a model's settings are what a run has noted of an object, and not what a user wrote."""
    return "digest" in settings.options and settings.options.get("type") in (ESTIMATOR, "network")
