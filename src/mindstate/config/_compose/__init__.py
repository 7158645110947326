"""Hydra's edge: compose our configs with the user's, and turn the result into typed settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hydra import compose, initialize_config_dir, version
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import JobRuntime
from omegaconf import DictConfig, OmegaConf

from mindstate.config import TARGET, Config, flatten, parse_config
from mindstate.config._compose.errors import worded_errors
from mindstate.config._compose.overrides import for_hydra, key_of, named_values
from mindstate.config._compose.own_config import PART_GROUPS, register_primary
from mindstate.config._compose.sources import (
    OwnConfigs,
    choices_of,
    conf_dir,
    default_space,
    group_names,
    settings_of_choice,
)
from mindstate.errors import MindstateError

__all__ = ["OwnConfigs", "compose_config", "conf_dir", "key_of", "typed", "with_default_space", "worded_errors"]

_NO_OWN_CONFIGS = OwnConfigs()


class Composer(NamedTuple):
    """An initialised Hydra, and what to ask it for."""

    hydra: Any
    config_name: str
    overrides: list[str]


def compose_config(overrides: Sequence[str] = (), own: OwnConfigs = _NO_OWN_CONFIGS) -> Config:
    """Compose the settings that `python train.py` would run with."""
    return typed(composed(overrides, own), overrides, own)


def composed(
    overrides: Sequence[str], own: OwnConfigs, default_choices: Mapping[str, str | None] | None = None
) -> DictConfig:
    """Let Hydra compose, and give its result unchecked."""
    with initialized(overrides, own, default_choices) as composer:
        return compose(composer.config_name, composer.overrides)


@contextmanager
def initialized(
    overrides: Sequence[str], own: OwnConfigs, default_choices: Mapping[str, str | None] | None = None
) -> Iterator[Composer]:
    """Initialise Hydra for a block, in which its errors are put into our words. The user's folders come first."""
    with worded_errors(overrides, own.folders), _callers_hydra_set_aside():
        is_ours = not (own.folders or default_choices)
        name = "config" if is_ours else register_primary("own_config", own, overrides, default_choices)
        with initialize_config_dir(str([*own.folders, conf_dir()][0]), job_name="mindstate", version_base="1.3"):
            yield Composer(GlobalHydra.instance().hydra, name, for_hydra(overrides))


@contextmanager
def _callers_hydra_set_aside() -> Iterator[None]:
    """Hydra can be initialised only once, and the caller may be a Hydra application itself."""
    callers_hydra = GlobalHydra.instance().hydra
    if callers_hydra is None:
        yield
        return
    job_name, version_base = JobRuntime().get("name"), version.getbase()
    GlobalHydra.instance().clear()
    try:
        yield
    finally:
        GlobalHydra.instance().initialize(callers_hydra)
        JobRuntime().set("name", job_name)
        version.VersionBase.instance().setbase(version_base)  # type: ignore[arg-type]


def typed(values: DictConfig, overrides: Sequence[str] = (), own: OwnConfigs = _NO_OWN_CONFIGS) -> Config:
    """Resolve and check what Hydra has composed from `overrides`. Every mistake is reported at once."""
    own._allow_imports()
    with worded_errors(overrides, own.folders):
        settings = _resolved(values)
        own_parts = [group for group in PART_GROUPS if f"{group}.{TARGET}" in flatten(settings)]
        if own_parts:
            # Hydra has merged each into our default, whose keys are not its own. A user's model reads raw windows.
            choices: dict[str, str | None] = {"features": "raw"} if "model" in own_parts else {}
            values = composed(overrides, own, choices | dict.fromkeys(own_parts))
            settings = _resolved(values) | {"out": settings["out"]}
            for group in own_parts:
                _refuse_two_parts(group, settings[group])
        config = parse_config(settings)
        _refuse_choices_without_effect(values, overrides, own.folders)
        if config.search.name == "none" or config.search.space:
            return config
        model_name = (config.model.target or config.model.name).rpartition(".")[2]
        return with_default_space(config, model_name, overrides, own.folders)


def _refuse_two_parts(group: str, settings: dict[str, Any]) -> None:
    """Hydra merges a `_target_` into whichever of our parts is chosen, which would then lend it its name."""
    name = settings.get("name")
    if name in choices_of(group) and name != str(settings.get(TARGET)).rpartition(".")[2] and TARGET in settings:
        raise MindstateError(
            f"{group}={name} is chosen, but a config or an override also names {group}._target_={settings[TARGET]}.\n"
            f"Leave one out. To switch between them, give your class a file of its own in the folder {group}/."
        )


def _refuse_choices_without_effect(values: DictConfig, overrides: Sequence[str], folders: Sequence[Path]) -> None:
    """Let a later config, such as an experiment, refine the choice of a group, but not undo all of it."""
    named = named_values(overrides)
    found = flatten(_text_keys(OmegaConf.to_container(values)))
    for group in named.keys() & group_names():
        wanted = settings_of_choice(group, named[group], folders)
        undone = [key for key, value in wanted.items() if key not in named and found.get(key, value) != value]
        if undone and len(undone) == len(wanted):
            key = undone[0]
            raise MindstateError(
                f"{group}={named[group]} has no effect, since a later config sets {key}={found[key]}.\n"
                f"Leave it out, or add {key}={wanted[key]}."
            )


def with_default_space(
    config: Config, model_name: str | None, overrides: Sequence[str], folders: Sequence[Path] = ()
) -> Config:
    """Give a search the space that its model brings, without the keys that the command line fixes."""
    space = default_space(model_name, folders)
    fixed = set(map(key_of, overrides))
    for key in ("lr", "weight_decay"):
        if getattr(config.optimizer, key) is not None:
            fixed.add(f"trainer.{key}")
    if "features" in fixed:  # they may be other ones than the model's
        fixed |= {key for key in space if key.startswith("features.")}
    return config.with_values({"search.space": {key: values for key, values in space.items() if key not in fixed}})


def _resolved(values: DictConfig) -> dict[str, Any]:
    """Give plain values. A user's own key that only serves interpolations, as in `${paths.data}`, is left out."""
    unresolved = OmegaConf.to_yaml(values)
    settings = _text_keys(OmegaConf.to_container(values, resolve=True, throw_on_missing=True))
    helpers = [key for key in settings if f"${{{key}." in unresolved or f"${{{key}}}" in unresolved]
    return {key: value for key, value in settings.items() if key in Config.model_fields or key not in helpers}


def _text_keys(values: Any) -> Any:
    return {str(key): _text_keys(value) for key, value in values.items()} if isinstance(values, dict) else values
