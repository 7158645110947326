"""Hydra's edge: compose our configs with the user's, and turn the result into typed settings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from hydra import compose, initialize_config_dir, version
from hydra.core.global_hydra import GlobalHydra
from hydra.core.utils import JobRuntime
from omegaconf import DictConfig, OmegaConf

from mindstate.config import TARGET, Config, Data, flatten, parse_config
from mindstate.config._compose.errors import worded_errors
from mindstate.config._compose.overrides import for_hydra, key_of, named_values, unsealed
from mindstate.config._compose.own_config import PART_GROUPS, register_primary
from mindstate.config._compose.presets import drop_foreign_options, overrides_of_row, table_of, with_papers_network
from mindstate.config._compose.sources import (
    OwnConfigs,
    choices_of,
    conf_dir,
    default_space,
    group_names,
    settings_of_choice,
)
from mindstate.config._compose.studies import described_settings, names_own_studies, own_folder
from mindstate.config._description import find_description
from mindstate.errors import MindstateError, listing

__all__ = [
    "OwnConfigs",
    "compose_config",
    "conf_dir",
    "key_of",
    "study_data",
    "typed",
    "with_default_space",
    "worded_errors",
]

_NO_OWN_CONFIGS = OwnConfigs()


class Composer(NamedTuple):
    """An initialised Hydra, and what to ask it for."""

    hydra: Any
    config_name: str
    overrides: list[str]


def compose_config(overrides: Sequence[str] = (), own: OwnConfigs = _NO_OWN_CONFIGS) -> Config:
    """Compose the settings that `python train.py` would run with."""
    return typed(composed(overrides, own), overrides, own)


def study_data(study: str | Data, own: OwnConfigs = _NO_OWN_CONFIGS) -> Data:
    """Resolve an item of `data.studies`, a folder or else a dataset's name, into its own settings, with a `title`."""
    if isinstance(study, Data):
        return study
    if study and Path(study).expanduser().is_dir():
        return own_folder(study)
    datasets = [name for name in choices_of("data", own.folders) if name != "custom"]
    if study not in datasets:
        raise MindstateError(
            f"data.studies names {study}, which is neither a folder nor a dataset.\n"
            f"Name a study's folder, or one of {listing(datasets, 20)}."
        )
    data = compose_config([f"data={study}"], OwnConfigs(own.folders)).data
    return data.replace(title=data.title or study)


def composed(
    overrides: Sequence[str],
    own: OwnConfigs,
    default_choices: Mapping[str, str | None] | None = None,
    described: Mapping[str, Any] | None = None,
) -> DictConfig:
    """Let Hydra compose, and give its result unchecked."""
    with initialized(overrides, own, default_choices, described) as composer:
        return compose(composer.config_name, composer.overrides)


@contextmanager
def initialized(
    overrides: Sequence[str],
    own: OwnConfigs,
    default_choices: Mapping[str, str | None] | None = None,
    described: Mapping[str, Any] | None = None,
) -> Iterator[Composer]:
    """Initialise Hydra for a block, in which its errors are put into our words. The user's folders come first."""
    with worded_errors(overrides, own.folders), _callers_hydra_set_aside():
        # A sweep composes each job from the first of these names, so what one job adds must not replace that config.
        name = "job_config" if default_choices else "own_config"
        if names_own_studies(overrides):
            default_choices = {"data": "custom", **(default_choices or {})}
        is_ours = not (own.folders or default_choices)
        name = "config" if is_ours else register_primary(name, own, overrides, default_choices, described)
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
    table = table_of(values)
    if table:
        overrides = overrides_of_row(table, overrides)
        values = composed(overrides, own)
        if "table" in values:
            raise MindstateError(
                f"The row {table.row} names no preset of its own.\nBegin its settings with experiment=."
            )
    if with_papers_network(overrides) != list(overrides):
        overrides = with_papers_network(overrides)
        values = composed(overrides, own)
    with worded_errors(overrides, own.folders):
        settings = _resolved(values)
        choices, described = _of_the_studies(settings, own)
        if choices:
            values = composed(overrides, own, choices, described)
            settings = _resolved(values)
        own_parts = [group for group in PART_GROUPS if f"{group}.{TARGET}" in flatten(settings)]
        if own_parts:
            # Hydra has merged each into our default, whose keys are not its own. A user's model reads raw windows.
            choices |= {"features": "raw"} if "model" in own_parts else {}
            values = composed(overrides, own, choices | dict.fromkeys(own_parts), described)
            settings = _resolved(values) | {"out": settings["out"]}
            for group in own_parts:
                _refuse_two_parts(group, settings[group])
        if isinstance(settings.get("data"), dict):
            _settle_pattern(settings["data"], described)
            _rename_classes(settings["data"], overrides)
        drop_foreign_options(settings, overrides)
        config = parse_config(settings)
        if config.data.studies:
            config = config.with_values({"data.studies": [study_data(each, own) for each in config.data.studies]})
        _refuse_choices_without_effect(values, overrides, own.folders)
        if config.search.name == "none" or config.search.space:
            return config
        model_name = (config.model.target or config.model.name).rpartition(".")[2]
        return with_default_space(config, model_name, overrides, own.folders)


def _of_the_studies(settings: dict[str, Any], own: OwnConfigs) -> tuple[dict[str, str | None], dict[str, Any]]:
    """Give the default choice of `data` that suits the user's own studies, and the keys that a study.yaml sets."""
    data = settings.get("data")
    if not isinstance(data, dict):  # parse_config says what is wrong
        return {}, {}
    if data.get("studies"):
        return {"data": "custom"}, {}
    found = described_settings(data.get("root") and str(data["root"]), str(settings.get("out")), own)
    return ({"data": found[0]}, found[1]) if found else ({}, {})


def _settle_pattern(data: dict[str, Any], described: Mapping[str, Any]) -> None:
    """Take a study's pattern out of the settings of a dataset that finds its own files, or refuse it."""
    if "pattern" not in described or data.get("name") == "custom" or TARGET in data:
        return
    if data.pop("pattern", None):
        raise MindstateError(
            f"{find_description(data['root'])} gives a pattern, but data={data['name']} finds its files in its own "
            "way.\nUse data=custom, or take the pattern out of that file."
        )


def _rename_classes(data: dict[str, Any], overrides: Sequence[str]) -> None:
    """Let the classes that a dataset or a config brings follow `data.label_map`, if they have the old names."""
    classes, label_map = data.get("classes"), data.get("label_map")
    if "data.classes" in map(key_of, overrides) or not (isinstance(classes, list) and isinstance(label_map, dict)):
        return
    new_names = {old: str(new) for old, new in label_map.items()}
    if any(str(name) in new_names and str(name) not in new_names.values() for name in classes):
        data["classes"] = list(dict.fromkeys(new_names.get(str(name), str(name)) for name in classes))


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
    found = flatten(unsealed(OmegaConf.to_container(values)))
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
    settings = unsealed(OmegaConf.to_container(values, resolve=True, throw_on_missing=True))
    helpers = [key for key in settings if f"${{{key}." in unresolved or f"${{{key}}}" in unresolved]
    return {key: value for key, value in settings.items() if key in Config.model_fields or key not in helpers}
