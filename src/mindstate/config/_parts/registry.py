"""Find a dataset, feature, model or protocol by name, and build it from checked options.

A part called NAME lives in `mindstate/<package>/NAME.py`, which binds its class to `PART`. Only modules
of that package can be named. Other code is named by `_target_`, which a stored run may use only if it is trusted.
"""

import inspect
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from mindstate.config._parts import targets
from mindstate.errors import MindstateError, raise_all


def find(package: str, name: str) -> Any:
    """Find the class of a part by its name in the package "datasets", "features", "models" or "splits"."""
    modules = pkgutil.iter_modules(import_module(f"mindstate.{package}").__path__)
    part = None
    if name in {module.name for module in modules}:
        part = vars(import_module(f"mindstate.{package}.{name}")).get("PART")
    if part is None:
        raise MindstateError(
            f"{name!r} is not among the {package} of this release.\n"
            "`mindstate train --help` lists them; a run from a newer release needs that release."
        )
    return part


def own_class(settings: Mapping[str, Any], group: str, base: type) -> Any:
    """Import the user's class that `_target_` names, and check its keys and that it is a subclass of `base`."""
    part = targets.import_target(settings, group)
    if not (isinstance(part, type) and issubclass(part, base)):
        package = ".".join(base.__module__.split(".")[:2])
        raise MindstateError(
            f"{group}._target_={settings['_target_']} is not a subclass of {base.__name__}.\n"
            f"Derive it from {package}.{base.__name__}."
        )
    targets.check_arguments(part, settings, group)
    return part


def check_options(part: Any, group: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Convert and check a part's options by the annotations of its keyword-only arguments."""
    hints = get_type_hints(part.__init__, include_extras=True)
    known = [p.name for p in inspect.signature(part).parameters.values() if p.kind is p.KEYWORD_ONLY]
    checked = {}
    problems = []
    for key, value in options.items():
        if key not in known:
            problems.append(f"{group}.{key} is not a setting here. Known: {', '.join(known) or 'none'}.")
            continue
        try:
            checked[key] = TypeAdapter(hints[key]).validate_python(value)
        except ValidationError as error:
            problems.append(f"{group}.{key}={value} is not possible. {error.errors()[0]['msg']}.")
    raise_all(problems, "The configuration")
    return checked


def build(part: Any, group: str, options: Mapping[str, Any], **offered: Any) -> Any:
    """Call a part's class with its checked options, and with those of `offered` that its constructor names."""
    wanted = inspect.signature(part).parameters
    arguments = {name: value for name, value in offered.items() if name in wanted}
    return part(**arguments, **check_options(part, group, options))
