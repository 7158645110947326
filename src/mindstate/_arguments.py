"""Check the arguments of the functions in `api`, and compose their settings from overrides and objects."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from numbers import Integral
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

from mindstate.config import Config, Data, flatten
from mindstate.config._compose import compose_config, key_of, study_data, with_default_space
from mindstate.config._pool import listed_twice
from mindstate.errors import MindstateError, warn

if TYPE_CHECKING:
    from lightning import Callback

    from mindstate.datasets import EEGDataModule
    from mindstate.datasets._opening import Recordings
    from mindstate.models._user.model import UserModel

_DATA_GROUPS = ("data", "window", "clean", "features", "split", "adapt", "augment", "permute_labels", "fold")
_DATA_KEYS = ("trainer.batch_size", "trainer.gain_jitter", "trainer.min_batches")
_MODULE_GROUPS = ("model", "optimizer", "scheduler", "recipe", "experiment", "seed", "hydra")
_MODULE_KEYS = ("trainer.lr", "trainer.weight_decay", "trainer.schedule", "trainer.balance_classes")


def settings_of_call(overrides: Sequence[str], data: Any, model: Any) -> tuple[Config, Recordings, UserModel | None]:
    """Compose the config, and check the objects that stand in for `data=` and `model=`."""
    check_overrides(overrides)
    overrides, user_model = model_argument(overrides, model)
    if user_model and "features" not in map(key_of, overrides):
        overrides = ["features=raw", *overrides]
    if user_model:
        overrides = with_plain_recipe(overrides)
    if data is None:
        return _compose(overrides, user_model), None, user_model
    if isinstance(data, str):
        return _compose([f"data={data}", *overrides], user_model), None, user_model

    from mindstate.datasets import StudyInMemory

    if not isinstance(data, StudyInMemory | list | tuple | dict):
        raise MindstateError(
            f"data is of the type {type(data).__name__}.\n"
            "Make a study with mindstate.datasets.from_arrays or from_mne. "
            "For a folder, pass the overrides 'data=custom' and 'data.root=DIR'."
        )
    named = {key_of(override): override for override in overrides}
    for key in sorted(named.keys() & {"data", "data.studies"}):
        raise MindstateError(f"The override {named[key]!r} and the argument data both name the data.\nLeave one out.")
    config = _compose(["data=custom", *overrides], user_model)
    if isinstance(data, StudyInMemory):
        return data.settings(config, named), data, user_model
    return *with_studies(config, data, list(named)), user_model


def with_studies(
    config: Config, data: Sequence[Any] | Mapping[Any, Any], named: list[str]
) -> tuple[Config, Recordings]:
    """Put the studies of `data=` into `data.studies`. Also give those in memory by their names."""
    from mindstate.datasets.in_memory import StudyInMemory, _pool_settings

    items = list(data.items()) if isinstance(data, Mapping) else [(None, study) for study in data]
    studies: list[Data | str] = []  # a study in memory has only its name at first
    in_memory: dict[str, StudyInMemory] = {}
    for number, (name, study) in enumerate(items, start=1):
        if isinstance(study, StudyInMemory):
            title = str(study.defaults.get("title") or f"study{number}" if name is None else name)
            for earlier in (earlier for earlier, other in in_memory.items() if other is study):
                raise listed_twice(earlier, title)
            in_memory[title] = study
            studies.append(title)
        elif isinstance(study, str | PathLike):
            own = study_data(fspath(study))
            studies.append(own if name is None else own.replace(title=str(name)))
        else:
            raise MindstateError(
                f"data holds an item of the type {type(study).__name__}.\n"
                "List folders, names of datasets, and studies from mindstate.datasets.from_arrays or from_mne."
            )
    config, of_memory = _pool_settings(config, in_memory, named)
    studies = [of_memory[study] if isinstance(study, str) else study for study in studies]
    return config.replace(data=config.data.replace(studies=studies)), in_memory


def for_any_model(overrides: Sequence[str]) -> list[str]:
    """Serve full scalograms without augmentation, unless the overrides say what the data are for."""
    check_overrides(overrides)
    named = set(map(key_of, overrides))
    if named & {"model", "experiment"}:
        return list(overrides)
    return with_plain_recipe(overrides if "features" in named else ["features=scalogram", *overrides])


def with_plain_recipe(overrides: Sequence[str]) -> list[str]:
    """Keep the recipe of our default model, and its augmentation, from a model that may be the user's own."""
    return list(overrides) if "recipe" in map(key_of, overrides) else ["recipe=plain", *overrides]


def _compose(overrides: Sequence[str], user_model: UserModel | None) -> Config:
    config = compose_config(overrides)
    has_default_space = config.search.space and not any(key_of(item).startswith("search.space") for item in overrides)
    if user_model and has_default_space:  # it is that of our default model
        return with_default_space(config, None, overrides)
    return config


def check_curves(overrides: Sequence[Any], sizes: Mapping[str, Any], width: Any) -> None:
    """Check the arguments of `curves`."""
    check_overrides(overrides)
    for name, own in sizes.items():
        is_list = isinstance(own, Collection) and all(isinstance(size, Integral) and int(size) > 0 for size in own)
        if own is not None and not is_list:
            raise MindstateError(f"{name}={own!r:.80} is not possible.\nList whole numbers of 1 or more.")
    if width is not None and not (isinstance(width, float) and 0 < width < 1):
        raise MindstateError(f"width={width!r:.80} is not possible.\nGive one between 0 and 1: 0.1 is ± 5 points.")


def check_overrides(overrides: Sequence[Any]) -> None:
    for override in overrides:
        if not isinstance(override, str):
            raise MindstateError(
                f"An override is of the type {type(override).__name__}.\n"
                "Give each as a text of its own, such as 'split=loso', and objects as data= and model=."
            )
        if override.startswith("-"):
            raise MindstateError(f"{override} is a flag of the command line.\nFor a sweep, call train in a loop.")


def model_argument(overrides: Sequence[str], model: Any) -> tuple[list[str], UserModel | None]:
    if model is None:
        return list(overrides), None
    if isinstance(model, str):
        return [f"model={model}", *overrides], None
    from mindstate.models._user.model import UserModel

    user_model = UserModel.of(model)
    for override in overrides:
        if key_of(override).partition(".")[0] == "model":
            raise MindstateError(
                f"The override {override!r} is for our models, but model={user_model.name} is your own.\n"
                "Leave it out. To give a class arguments, use functools.partial."
            )
    return list(overrides), user_model


def as_callbacks(callbacks: Any) -> list[Callback]:
    given = list(callbacks) if isinstance(callbacks, list | tuple) else [] if callbacks is None else [callbacks]
    if given:
        from lightning import Callback

        for callback in given:
            if not isinstance(callback, Callback):
                raise MindstateError(
                    f"callbacks holds {callback!r:.80}.\nGive instances of the callbacks in lightning.pytorch."
                )
    return given


def _is_of_data(override: str) -> bool:
    return key_of(override).partition(".")[0] in _DATA_GROUPS or key_of(override) in _DATA_KEYS


def check_module_overrides(overrides: Sequence[str], datamodule: EEGDataModule) -> None:
    """Let no override pass that the module would ignore, unless the DataModule was made with it."""
    for override in overrides:
        key = key_of(override)
        group = key.partition(".")[0]
        if override in datamodule.overrides:
            continue
        if group in ("experiment", "recipe") and not _is_served(override, datamodule):
            warn(
                f"{override!r} gives the module only its model and optimiser. For the rest, pass it to make_datamodule."
            )
        if group in _MODULE_GROUPS or key in _MODULE_KEYS:
            continue
        if group in ("search", "callbacks", "init") or key == "trainer.freeze":
            raise MindstateError(f"{override!r} is a setting of mindstate.train.\nUse that, or your own Trainer.")
        if not _is_of_data(override):
            warn(f"{override!r} does not change the module. It is for your Trainer to set.")
        elif not _is_served(override, datamodule):
            raise MindstateError(f"{override!r} is a setting of the data.\nPass it to make_datamodule.")


def _is_served(override: str, datamodule: EEGDataModule) -> bool:
    """Tell whether a DataModule already is as an override of the data asks."""
    key, _, value = override.partition("=")
    served = flatten(datamodule._settings.model_dump())
    if key in served and str(served[key]) == value:
        return True
    study = datamodule._data_argument
    earlier = for_any_model(datamodule.overrides)
    without, with_it = (
        flatten(settings_of_call(each, study, None)[0].model_dump()) for each in (earlier, [*earlier, override])
    )
    return all(without.get(key) == with_it.get(key) for key in {*without, *with_it} if _is_of_data(key))


def module_settings(overrides: Sequence[str], earlier: Sequence[str], served: Config) -> Config:
    """Give the DataModule's config, with the model and the optimiser that the overrides name."""
    groups = {"trainer", *_MODULE_GROUPS}
    if any(key_of(override) == "model" and override not in earlier for override in overrides):
        groups.remove("model")  # the earlier options were another model's
    kept = [
        override for override in earlier if key_of(override).partition(".")[0] in groups and override not in overrides
    ]
    composed = compose_config([*kept, *(override for override in overrides if not _is_of_data(override))])
    return served.replace(
        **{key: getattr(composed, key) for key in ("model", "trainer", "optimizer", "scheduler", "seed")}
    )
