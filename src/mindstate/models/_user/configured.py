"""A user's own model that a config names by `_target_`."""

import inspect
from typing import Any

from torch import nn

from mindstate.config import CODE, Part
from mindstate.config._parts import targets
from mindstate.errors import MindstateError
from mindstate.models._user.code import describe
from mindstate.models._user.model import ConfiguredClass, UserModel
from mindstate.storage import digest

ESTIMATOR = "estimator"


def configured_model(settings: Part, sizes: dict[str, Any]) -> UserModel:
    """Import the model that a config names.

    Parameters
    ----------
    settings : Part
        The `model` group of the config, with `_target_`.
    sizes : dict
        What its constructor may ask for, as in `FeatureExtractor.model_arguments`.

    Returns
    -------
    UserModel
        Its settings have gained the fingerprint of the code.
    """
    options = settings.options
    target = targets.import_target(options, "model")
    if was_passed_in_python(settings):
        user_model = UserModel(target)
        if options["type"] == ESTIMATOR or user_model.settings.options["digest"] != options["digest"]:
            raise MindstateError(
                f"The model {settings.name} was passed to mindstate.train, and its arguments or its code are not "
                "those that can be imported now.\nRepeat the run from Python, or name another model with model=NAME."
            )
        return user_model

    targets.check_arguments(target, options, "model")
    blueprint: Any = ConfiguredClass.of(target, settings)
    kind = "network"
    if not (inspect.isclass(target) and issubclass(target, nn.Module)):
        example = blueprint(**UserModel(blueprint).arguments(sizes))
        if not isinstance(example, nn.Module):
            blueprint, kind = UserModel.of(example).blueprint, ESTIMATOR
    return UserModel(blueprint, settings.replace(**{CODE: f"{kind}-{digest(describe(target))[:8]}"}))


def reopened(stored: UserModel, settings: Part) -> UserModel:
    """Give a stored class the settings of one fold, which a search may have chosen.

    Parameters
    ----------
    stored : UserModel
        From `UserModel.open`.
    settings : Part
        The fold's `model` group.

    Returns
    -------
    UserModel
    """
    if not isinstance(stored.blueprint, ConfiguredClass):
        return stored
    return UserModel(ConfiguredClass.of(stored.blueprint.func, settings), settings)


def was_passed_in_python(settings: Part) -> bool:
    """Tell whether a model's settings are what a run has noted of an object, and not what a user wrote.

    Parameters
    ----------
    settings : Part
        The `model` group of a config.

    Returns
    -------
    bool
    """
    return "digest" in settings.options and settings.options.get("type") in (ESTIMATOR, "network")
