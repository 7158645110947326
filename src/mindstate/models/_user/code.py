"""Tell a user's code from installed code, and describe it for the fingerprints `_code_`, `digest` and `layers`."""

import inspect
import re
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Mapping
from dataclasses import is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
from torch import Tensor

from mindstate.storage import digest

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_DEEPEST = 12  # levels of nested settings that a description follows


def is_users(module: ModuleType | None) -> bool:
    """Say whether a module is a script, a notebook or a loose file, and not an installed package."""
    if module is None or module.__name__.partition(".")[0] == "mindstate":
        return False
    file = getattr(module, "__file__", None)
    if module.__name__ == "__main__" or file is None:
        return module.__name__ == "__main__"
    path = Path(file).resolve()
    return "site-packages" not in path.parts and not any(path.is_relative_to(folder) for folder in _INSTALLED)


def without_addresses(text: str) -> str:
    """Remove memory addresses from a repr, which differ from one process to the next."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", text)


def describe(value: Any, depth: int = 0) -> Any:
    """Describe a class, a function or an estimator in lists and text, which change only with its code or settings.

    The user's functions and settings that it names are followed, and lists are not.
    """
    if depth > _DEEPEST:
        return "…"
    inner = partial(describe, depth=depth + 1)
    if isinstance(value, partial):
        return [inner(value.func), inner(value.args), inner(value.keywords)]
    if isinstance(value, type):
        users_classes = [cls for cls in value.__mro__ if is_users(sys.modules.get(cls.__module__))]
        return [value.__qualname__, *(inner(_class_body(cls)) for cls in users_classes)]
    if isinstance(value, FunctionType) and is_users(sys.modules.get(value.__module__)):
        captured = inspect.getclosurevars(value)
        named = {**captured.globals, **captured.nonlocals}
        settings = {name: item for name, item in named.items() if _is_setting(item) and item is not value}
        return [inner(part) for part in (value.__code__, value.__defaults__, value.__kwdefaults__, settings)]
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_names, inner(value.co_consts)]
    if isinstance(value, Mapping):
        return sorted([str(key), inner(item)] for key, item in value.items())
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray | Tensor):
        return digest(value.tolist())
    if hasattr(value, "get_params"):
        return [inner(type(value)), inner(value.get_params(deep=False))]
    return without_addresses(repr(value))


def _is_setting(value: Any) -> bool:
    """Say whether a value may steer a model. A list is more often a log, which changes as the model trains."""
    if isinstance(value, dict):
        return all(item is None or _is_setting(item) for item in value.values())
    is_record = isinstance(value, Namespace | SimpleNamespace) or (is_dataclass(value) and not isinstance(value, type))
    return is_record or isinstance(value, int | float | str | tuple | np.ndarray | FunctionType)


def _class_body(cls: type) -> dict[str, Any]:
    """Pick the methods and plain settings of a class."""
    members = vars(cls).items()
    return {
        name: value
        for name, value in members
        if isinstance(value, FunctionType) or (_is_setting(value) and not name.startswith("_"))
    }
