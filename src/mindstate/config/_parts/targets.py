"""Import and call a class of the user's own, which a config names by `_target_`.

Importing runs code. So a stored run's config gets here only after `Run.require_trust`.
"""

import inspect
import pkgutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from mindstate.errors import MindstateError, listing

_TARGET = "_target_"
SOURCE = "_source_"  # beside `_code_`, a deeper fingerprint, which older runs lack
_NOT_ARGUMENTS = (_TARGET, "_code_", SOURCE, "_partial_", "_convert_", "_recursive_", "_args_")
_stored_classes: dict[tuple[Any, ...], Any] = {}  # by import path and fingerprints


def add_import_folder(folder: Path) -> None:
    """Let a `_target_` name a module in a folder. Installed packages keep their precedence."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def use_stored_class(settings: Mapping[str, Any], stored: Any) -> None:
    """Let the copy of a class that a run has kept stand in for the `_target_` and fingerprints of `settings`."""
    _stored_classes[_stored_key(settings)] = stored


def stored_class(settings: Mapping[str, Any]) -> Any:
    """Give the copy that stands in for these settings, or None."""
    return _stored_classes.get(_stored_key(settings))


def _stored_key(settings: Mapping[str, Any]) -> tuple[Any, ...]:
    return settings[_TARGET], settings.get("_code_"), settings.get(SOURCE)


def has_target(value: Any) -> bool:
    """Tell whether the plain values of a config name any class, however deep within."""
    if isinstance(value, Mapping):
        return _TARGET in value or any(map(has_target, value.values()))
    return isinstance(value, list | tuple) and any(map(has_target, value))


def import_target(settings: Mapping[str, Any], group: str) -> Any:
    """Import the class or function that `_target_` names, from the installed packages or the working folder."""
    path = settings[_TARGET]
    stored = stored_class(settings)
    if stored is not None:
        return stored
    add_import_folder(Path.cwd())
    try:
        target = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise MindstateError(
            f"{group}._target_={path} cannot be imported: {error}.\n"
            "Check its spelling. Its module must be installed, or lie in the working folder or beside your configs. "
            "To repeat a run, name their folder too, with a second --config-dir."
        ) from None
    if not callable(target):
        raise MindstateError(f"{group}._target_={path} is no class or function.\nName one, as in {path}.MyClass.")
    return target


def import_all(value: Any, key: str) -> list[Any]:
    """Import whatever a `_target_` names within a value. `key` is the value's dotted key, for messages."""
    if isinstance(value, list | tuple):
        return [target for item in value for target in import_all(item, key)]
    if not isinstance(value, Mapping):
        return []
    found = [import_target(value, key)] if _TARGET in value else []
    return found + [target for name in sorted(value, key=str) for target in import_all(value[name], f"{key}.{name}")]


def arguments_of(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the keys that are arguments of the class, which is all but `_target_` and its like."""
    return {key: value for key, value in settings.items() if key not in _NOT_ARGUMENTS}


def check_arguments(target: Callable[..., Any], settings: Mapping[str, Any], group: str) -> None:
    """Refuse a key that the class does not take. `group` names the config group in the message."""
    parameters = inspect.signature(target).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return
    for key in arguments_of(settings):
        if key not in parameters:
            raise MindstateError(
                f"{group}.{key} is not a setting here: {target.__name__} takes no such argument.\n"
                f"It takes: {listing(parameters, 20) or 'none'}."
            )


def call(target: Callable[..., Any], settings: Mapping[str, Any], group: str, *first: Any, **offered: Any) -> Any:
    """Call a class with `first`, its settings, and those of `offered` that it asks for and the settings lack.

    A setting that has a `_target_` itself is made anew for each call, by Hydra.
    """
    check_arguments(target, settings, group)
    parameters = inspect.signature(target).parameters
    arguments = {name: value for name, value in offered.items() if name in parameters}
    arguments |= {key: made(value, f"{group}.{key}") for key, value in arguments_of(settings).items()}
    positional = [*first, *made(settings.get("_args_", []), group)]
    try:
        return target(*positional, **arguments)
    except (TypeError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise MindstateError(
            f"{target.__name__} refuses the settings of {group}: {cause}\nCorrect them, or add the missing one."
        ) from error


def instantiate(settings: Mapping[str, Any], group: str, *first: Any, **offered: Any) -> Any:
    """Import what `_target_` names, and `call` it."""
    return call(import_target(settings, group), settings, group, *first, **offered)


def made(value: Any, key: str) -> Any:
    """Instantiate whatever has a `_target_` within a value. `key` is the value's dotted key, for messages."""
    if isinstance(value, list):
        return [made(item, key) for item in value]
    if not isinstance(value, Mapping):
        return value
    if _TARGET not in value:
        return {name: made(item, f"{key}.{name}") for name, item in value.items()}
    import hydra.errors
    import hydra.utils

    import_target(value, key)
    try:
        return hydra.utils.instantiate(dict(value), _convert_="all")
    except hydra.errors.InstantiationException as error:
        raise MindstateError(f"{key} cannot be made: {error.__cause__ or error}\nCorrect its settings.") from error
