"""Pickle an object together with the user's code that defines it, so that it opens without their files."""

import io
import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property, lru_cache
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from mindstate.models._user.reach import is_own, reach
from mindstate.models._user.usage import nested_code

_CACHED_FUNCTION = type(lru_cache(len))


def pickle_with_code(value: Any) -> bytes:
    """Pickle an object with the user's modules that it uses. One that cannot be pickled is only named."""
    names = [name for _, part in reach(value) for name in _module_names(part)]
    modules = [sys.modules[name] for name in dict.fromkeys(names) if name in sys.modules and is_own(sys.modules[name])]
    for n_modules in range(len(modules), 0, -1):  # the farthest helper is the first to go
        with suppress(Exception):  # pickling fails in any way that the user's objects do
            return _dumps(value, modules[:n_modules])
    return _dumps(value, [])


def unpickle(pickled: bytes) -> Any:
    """Open what `pickle_with_code` wrote, which runs its code."""
    return _Unpickler(io.BytesIO(pickled)).load()


def _module_names(value: Any) -> list[str]:
    """Name the module that defines a class or a function, and the modules whose attributes a function reads."""
    if isinstance(value, FunctionType) and is_own(value):
        named = [value.__globals__.get(name) for code in nested_code(value.__code__) for name in code.co_names]
        return [value.__module__, *(item.__name__ for item in named if isinstance(item, ModuleType))]
    if isinstance(value, ModuleType):
        return [value.__name__]
    return [value.__module__] if isinstance(value, type) else []


def _dumps(value: Any, modules: Iterable[ModuleType]) -> bytes:
    registered = cloudpickle.list_registry_pickle_by_value()
    loose_files = [module for module in modules if module.__name__ not in {"__main__", *registered}]
    file = io.BytesIO()
    for module in loose_files:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Pickler(file).dump(value)
    finally:
        for module in loose_files:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):
    """Also copy the user's cached functions and properties, which cloudpickle would only name, or fail on."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, cached_property):
            return cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED_FUNCTION) and is_own(value.__wrapped__):
            return lru_cache, (value.__wrapped__,)
        return super().reducer_override(value)


class _Unpickler(pickle.Unpickler):
    """Make a stored class anew. In the process that pickled it, cloudpickle would overwrite the user's living class."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name in ("_make_skeleton_class", "_make_skeleton_enum"):
            return lambda *arguments: found(*arguments[:-2], None, arguments[-1])  # without the id of the living class
        return found
