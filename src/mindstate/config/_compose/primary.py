"""Lay a user's primary config over ours, so that Hydra's groups and overrides keep working on it.

Hydra takes one primary config. A user's would then lack our keys, groups and sweep settings, and ours would bury
theirs. So a third is made, whose defaults list holds both. A part that the user's file spells out, such as its model,
becomes a choice of its group. It then replaces our default instead of mixing with it, and `model=riemann` on the
command line replaces it in turn.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import OmegaConf
from pydantic import ValidationError

from mindstate.config import TARGET, Config, Search, with_stored_defaults
from mindstate.config._compose.overrides import key_of
from mindstate.config._compose.sources import OwnConfigs, choices_of, conf_dir, default_space
from mindstate.errors import MindstateError

PART_GROUPS = ("data", "model", "features", "split", "optimizer", "scheduler")
_GROUPS_OF_A_SAVED_RUN = (*PART_GROUPS, "callbacks", "augment", "search", "adapt", "logger", "trainer")
_OF_A_MODEL = ("features", "augment", "recipe")  # groups that a model may choose
_LAST_GROUPS = ("experiment", "debug")  # these override even the user's file
# Another choice of these groups keeps the file's other keys, such as split.n_folds.
_CHOSEN_BY = {"split": ("name",), "adapt": ("name",), "logger": ("kind", "name"), "trainer": ("accelerator", "devices")}
_OUR_PRIMARY = ("config", "/config", "config.yaml")


@dataclass
class _UsersFile:
    body: dict[str, Any] = field(default_factory=dict)
    choices: dict[str, Any] = field(default_factory=dict)  # of our groups
    includes: list[Any] = field(default_factory=list)  # the rest of its defaults list
    overrides: list[Any] = field(default_factory=list)  # of Hydra's own groups
    body_comes_first: bool = False  # before the includes
    after_body: list[str] = field(default_factory=list)  # our groups that its defaults list has after _self_
    is_saved_run: bool = False


def register_primary(
    name: str, own: OwnConfigs, overrides: Sequence[str] = (), default_choices: Mapping[str, str | None] | None = None
) -> str:
    """Make the primary config, and put it into Hydra's store.

    Parameters
    ----------
    name : str
        Its name in the store.
    own : OwnConfigs
        The user's configs.
    overrides : sequence of str
        The command line's overrides.
    default_choices : mapping or None
        Choices in place of our default ones, by group. None chooses nothing.

    Returns
    -------
    str
        The name.
    """
    base = _load(conf_dir() / "config.yaml")
    entries = [next(iter(entry.items())) for entry in base.pop("defaults") if isinstance(entry, dict)]
    hydras_entries = {group: choice for group, choice in entries if group.startswith("override ")}
    choices = {group: choice for group, choice in entries if group not in hydras_entries} | dict(default_choices or {})
    file = _read_users_file(name, own, list(choices)) if own.primary else _UsersFile()
    named = set(map(key_of, overrides))
    if file.is_saved_run and "model" in named:  # the saved features were those of another model
        file.choices.pop("features", None)
    choices |= file.choices
    for entry in file.overrides:
        hydras_entries |= entry

    searched_folders = [f"file://{folder}" for folder in (*own.folders[1:], conf_dir())] if own.folders else []
    own_search_path = file.body.get("hydra", {}).pop("searchpath", None) or []
    store = ConfigStore.instance()
    store.store(f"{name}_base", base, package="_global_")
    store.store(f"{name}_file", file.body, package="_global_")

    # Hydra lets a model choose a group only if that stands before it.
    later = [group for group in choices if group in file.after_body and group not in (*_OF_A_MODEL, *_LAST_GROUPS)]
    earlier = [group for group in choices if group not in (*later, *_LAST_GROUPS)]
    own_entries = [f"{name}_file", *file.includes] if file.body_comes_first else [*file.includes, f"{name}_file"]
    body = [
        *({group: choices[group]} for group in earlier),
        *own_entries,
        *({group: choices[group]} for group in later),
    ]
    defaults = ["_self_", f"{name}_base", *body, *({group: choices[group]} for group in _LAST_GROUPS)]
    # What a model brings does not replace what the same file names. Only the features must suit another model.
    keeps_features = {"model", "experiment"}.isdisjoint(named)
    for group in _OF_A_MODEL:
        if file.choices.get(group) and (keeps_features or (group != "features" and "experiment" not in named)):
            defaults.append({f"override {group}": choices[group]})
    defaults += [{group: choice} for group, choice in hydras_entries.items()]
    store.store(name, {"defaults": defaults, "hydra": {"searchpath": [*own_search_path, *searched_folders]}})
    return name


def _load(path: Path) -> dict[str, Any]:
    try:
        values: Any = OmegaConf.to_container(OmegaConf.load(path))
    except (OSError, UnicodeError):  # OmegaConf's word for a file that holds a bare value is OSError
        values = None
    if not isinstance(values, dict) or not values:
        raise MindstateError(f"{path} holds no settings.\nWrite them as UTF-8 text, such as `seed: 1`.")
    return values


def _read_users_file(name: str, own: OwnConfigs, groups: list[str]) -> _UsersFile:
    assert own.primary is not None
    values = _load(own.primary)
    is_saved_run = "defaults" not in values and {"data", "model", "features", "clean", "out"} <= set(values)
    if is_saved_run and (own.primary.parent / "identity.json").exists():
        del values["out"]  # a repeat is a run of its own
        values = _as_plain_text(values)
    if not isinstance(values.get("hydra"), dict):
        values.pop("hydra", None)
    if is_saved_run:
        values = _without_default_space(with_stored_defaults(values), own)
    file = _UsersFile(values, is_saved_run=is_saved_run)
    _read_defaults_list(file, file.body.pop("defaults", None) or [], groups)

    for group in groups:
        section = file.body.get(group)
        if isinstance(section, str):  # as on the command line
            file.choices[group] = file.body.pop(group)
        elif not isinstance(section, dict):
            continue
        elif (is_saved_run and group in _GROUPS_OF_A_SAVED_RUN) or (group in PART_GROUPS and TARGET in section):
            part = {group: _take_part(file.body, group)}
            ConfigStore.instance().store(name, part, group=group, package="_global_")
            file.choices[group] = name
        elif group not in file.choices and section.get("name") in choices_of(group, own.folders):
            file.choices[group] = section.pop("name")
    return file


def _without_default_space(values: dict[str, Any], own: OwnConfigs) -> dict[str, Any]:
    """Let a saved search's space follow the model and the command line again, if it was the model's own."""
    with suppress(KeyError, TypeError, ValidationError):  # no search, or a fault that is named later
        default = Search(name="optuna", space=default_space(values["model"]["name"], own.folders))
        if Search.model_validate(values["search"]).space == default.space:
            return values | {"search": values["search"] | {"space": None}}
    return values


def _read_defaults_list(file: _UsersFile, entries: list[Any], groups: list[str]) -> None:
    is_after_body = False
    for entry in entries:
        if entry == "_self_":
            is_after_body = True
            file.body_comes_first = not file.includes
        elif isinstance(entry, dict) and len(entry) == 1:
            ((key, choice),) = entry.items()
            group = key.split()[-1].lstrip("/")  # without the words override and optional
            if group in groups and not key.startswith("optional "):
                file.choices[group] = choice
                file.after_body += [group] if is_after_body and not key.startswith("override ") else []
            elif key.startswith("override "):
                file.overrides.append({f"override {group}": choice})
            else:
                file.includes.append(entry)
        elif entry not in _OUR_PRIMARY:
            file.includes.append(entry)


def _take_part(body: dict[str, Any], group: str) -> dict[str, Any]:
    """Take out of the body what another choice of the group would replace."""
    if group not in _CHOSEN_BY:
        return body.pop(group)
    typed_keys = type(getattr(Config(), group)).model_fields
    is_of_a_class = group != "trainer"
    keys = [key for key in body[group] if key in _CHOSEN_BY[group] or (is_of_a_class and key not in typed_keys)]
    return {key: body[group].pop(key) for key in keys}


def _as_plain_text(values: Any) -> Any:
    """Keep a saved path or label that looks like an interpolation as it is."""
    if isinstance(values, dict):
        return {key: _as_plain_text(value) for key, value in values.items()}
    if isinstance(values, list):
        return [_as_plain_text(value) for value in values]
    return values.replace("${", r"\${") if isinstance(values, str) else values
