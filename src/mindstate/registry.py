"""Find a dataset, feature, model or protocol by name, and build it from checked options.

A part called NAME lives in `mindstate/<package>/NAME.py`, which binds its class to `PART`. Only modules
of that package can be named, so a saved config cannot point at other code.
"""

import inspect
import pkgutil
from collections.abc import Mapping
from importlib import import_module
from typing import Any, get_type_hints

from pydantic import TypeAdapter, ValidationError

from mindstate.errors import MindstateError, raise_all


def find(package: str, name: str) -> Any:
    modules = {m.name for m in pkgutil.iter_modules(import_module(f"mindstate.{package}").__path__)}
    part = getattr(import_module(f"mindstate.{package}.{name}"), "PART", None) if name in modules else None
    if part is None:
        raise MindstateError(
            f"{name!r} is not among the {package} of this release.\n"
            "`mindstate train --help` lists them; a run from a newer release needs that release."
        )
    return part


def check_options(part: Any, group: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Convert and check `options` by the annotations of the part's keyword-only arguments."""
    hints = get_type_hints(part.__init__, include_extras=True)
    known = [p.name for p in inspect.signature(part).parameters.values() if p.kind is p.KEYWORD_ONLY]
    checked, problems = {}, []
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


def build(part: Any, group: str, options: Mapping[str, Any], **facts: Any) -> Any:
    """Call the part with its options and with those of `facts` that it asks for."""
    wanted = inspect.signature(part).parameters
    return part(**{k: v for k, v in facts.items() if k in wanted}, **check_options(part, group, options))
