"""Hydra at the edge: compose our configs with the user's, and turn the result into typed settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer

from mindstate.config import TARGET, Config, parse_config
from mindstate.config._compose.errors import worded_errors
from mindstate.config._compose.overrides import for_hydra, key_of
from mindstate.config._compose.primary import PART_GROUPS, register_primary
from mindstate.config._compose.sources import OwnConfigs, choices_of, conf_dir, default_space
from mindstate.config._parts import targets
from mindstate.errors import MindstateError

__all__ = [
    "OwnConfigs",
    "compose_config",
    "conf_dir",
    "for_hydra",
    "key_of",
    "primary_config",
    "typed",
    "with_default_space",
    "worded_errors",
]

_NO_OWN_CONFIGS = OwnConfigs()


def primary_config(own: OwnConfigs, overrides: Sequence[str]) -> tuple[Path, str]:
    """Say where Hydra is to start.

    Parameters
    ----------
    own : OwnConfigs
        The user's configs.
    overrides : sequence of str
        The command line's overrides.

    Returns
    -------
    folder : Path
        The first folder of Hydra's search path.
    name : str
        The name of the primary config.
    """
    if not own.folders:
        return conf_dir(), "config"
    return own.folders[0], register_primary("own_config", own, overrides)


def typed(values: DictConfig, overrides: Sequence[str] = (), own: OwnConfigs = _NO_OWN_CONFIGS) -> Config:
    """Resolve and check what Hydra has composed.

    Parameters
    ----------
    values : DictConfig
        The composed config.
    overrides : sequence of str
        The overrides that it was composed with.
    own : OwnConfigs
        The user's configs that it was composed from.

    Returns
    -------
    Config
    """
    for folder in own.folders:
        targets.add_import_folder(folder)
        targets.add_import_folder(folder.parent)
    with worded_errors(overrides, own.folders):
        settings = _resolved(values)
        own_parts = [
            group for group in PART_GROUPS if isinstance(settings.get(group), dict) and TARGET in settings[group]
        ]
        if own_parts:
            # Hydra has merged each into our default, whose keys are not its own. A user's model reads raw windows.
            choices: dict[str, str | None] = {"features": "raw"} if "model" in own_parts else {}
            settings = _compose(overrides, own, choices | dict.fromkeys(own_parts)) | {"out": settings["out"]}
            for group in own_parts:
                _refuse_two_parts(group, settings[group])
        config = parse_config(settings)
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


def with_default_space(
    config: Config, model_name: str | None, overrides: Sequence[str], folders: Sequence[Path] = ()
) -> Config:
    """Give a search the space that its model brings, without the keys that the command line fixes.

    Parameters
    ----------
    config : Config
        The run's settings.
    model_name : str or None
        Whose file in `search/space/` to take. Without one, that for any network is taken.
    overrides : sequence of str
        The command line's overrides.
    folders : sequence of Path
        The user's own config folders.

    Returns
    -------
    Config
    """
    space = default_space(model_name, folders)
    fixed = set(map(key_of, overrides))
    for key in ("lr", "weight_decay"):
        if getattr(config.optimizer, key) is not None:
            fixed.add(f"trainer.{key}")
    if "features" in fixed:  # they may be other ones than the model's
        fixed |= {key for key in space if key.startswith("features.")}
    return config.with_values({"search.space": {key: values for key, values in space.items() if key not in fixed}})


def compose_config(overrides: Sequence[str] = (), own: OwnConfigs = _NO_OWN_CONFIGS) -> Config:
    """Compose the settings that `python train.py` would run with.

    Parameters
    ----------
    overrides : sequence of str
        Its arguments, such as "model=riemann".
    own : OwnConfigs
        The user's configs.

    Returns
    -------
    Config
    """
    with worded_errors(overrides, own.folders), _own_hydra():
        folder, name = primary_config(own, overrides)
        with initialize_config_dir(str(folder), version_base="1.3"):
            return typed(compose(name, for_hydra(overrides)), overrides, own)


def _compose(overrides: Sequence[str], own: OwnConfigs, default_choices: Mapping[str, str | None]) -> dict[str, Any]:
    """Compose once more, with other default choices."""
    folder = own.folders[0] if own.folders else conf_dir()
    name = register_primary("own_parts", own, overrides, default_choices)
    with _own_hydra(), initialize_config_dir(str(folder), version_base="1.3"):
        return _resolved(compose(name, for_hydra(overrides)))


def _resolved(values: DictConfig) -> dict[str, Any]:
    """Give plain values. A user's own key that only serves interpolations, as in `${paths.data}`, is left out."""
    unresolved = OmegaConf.to_yaml(values)
    settings = _text_keys(OmegaConf.to_container(values, resolve=True, throw_on_missing=True))
    helpers = [key for key in settings if f"${{{key}." in unresolved or f"${{{key}}}" in unresolved]
    return {key: value for key, value in settings.items() if key in Config.model_fields or key not in helpers}


def _text_keys(values: Any) -> Any:
    return {str(key): _text_keys(value) for key, value in values.items()} if isinstance(values, dict) else values


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Set Hydra's global state aside, so that the caller may be a Hydra application itself."""
    kinds: tuple[type, ...] = (GlobalHydra, JobRuntime, VersionBase)
    callers_state = {kind: Singleton._instances.pop(kind) for kind in kinds if kind in Singleton._instances}
    callers_resolvers = dict(BaseContainer._resolvers)
    try:
        yield
    finally:
        for kind in kinds:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(callers_state)
        BaseContainer._resolvers.clear()
        BaseContainer._resolvers.update(callers_resolvers)
