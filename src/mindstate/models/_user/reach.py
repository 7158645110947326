"""Find all that an object of the user's is made of, and all that the user's code in it names."""

import dis
import inspect
import sys
from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cached_property, partial, partialmethod
from importlib import import_module
from importlib.util import find_spec, resolve_name
from numbers import Number
from types import FunctionType, MappingProxyType, MemberDescriptorType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from torch import nn

from mindstate.models._user.code import is_users, without_addresses
from mindstate.models._user.usage import Usage, nested_code

Parts = list[tuple[str, Any]]
PLAIN = (str, bytes, Number, type(None))
_SET_BY_LIBRARIES = ("_abc_impl", "_is_protocol", "_value2member_map_", "_metadata_request", "_sklearn_output_config")


def is_own(definition: Any) -> bool:
    """Say whether the user wrote a class, a function or a module. One whose module is gone is a stored copy."""
    if isinstance(definition, ModuleType):
        is_plain_folder = vars(definition).get("__file__") is None and "__path__" in vars(definition)
        return is_users(definition) or is_plain_folder
    name = definition.__module__
    if isinstance(definition, FunctionType):  # a decorator's wrapper claims the module of what it wraps
        name = definition.__globals__.get("__name__", name)
    return name not in sys.modules or is_users(sys.modules[name])


def is_estimator(value: Any) -> bool:
    """Say whether an object is fitted as in scikit-learn."""
    return any(hasattr(type(value), name) for name in ("fit", "partial_fit", "get_params"))


def attributes(value: Any) -> dict[str, Any]:
    """Give what an instance holds, also in slots."""
    members = [item for cls in type(value).__mro__ if is_own(cls) for item in vars(cls).items()]
    slots = [name for name, member in members if isinstance(member, MemberDescriptorType) and hasattr(value, name)]
    found = {**getattr(value, "__dict__", {}), **{name: getattr(value, name) for name in slots}}
    return {name: item for name, item in found.items() if not name.startswith("__") and name not in _SET_BY_LIBRARIES}


def parts_of(value: Any) -> Parts:
    """List by name what a value holds or uses. Installed code, and objects such as loggers and files, have no parts."""
    if isinstance(value, PLAIN):
        return []
    if isinstance(value, FunctionType):
        return _parts_of_function(value)
    if isinstance(value, type):
        return _parts_of_class(value) if is_own(value) else []
    if isinstance(value, ModuleType):
        return _public_parts(value) if is_own(value) else []
    if isinstance(value, MethodType):
        return [("", value.__func__), ("", value.__self__)]
    if isinstance(value, property):
        return [("", value.fget), ("", value.fset), ("", value.fdel)]
    if isinstance(value, cached_property):
        return [("", value.func)]
    if isinstance(value, staticmethod | classmethod):
        return [("", value.__func__)]
    if isinstance(value, partial | partialmethod):
        return [("", value.func), ("", value.args), *sorted(value.keywords.items())]

    parts: Parts = [("", type(value))]
    if isinstance(value, dict | MappingProxyType) or (isinstance(value, Mapping) and _is_of(value, "omegaconf")):
        parts += [(f"[{without_addresses(repr(key))}]", item) for key, item in _items(value)]
    elif isinstance(value, list | tuple | deque) or _is_of(value, "omegaconf"):
        parts += [("", item) for item in value]
    elif isinstance(value, set | frozenset):
        parts += [("", item) for item in sorted(value, key=lambda item: without_addresses(repr(item)))]
    elif _shows_its_attributes(value):
        parts += sorted(attributes(value).items())
    elif callable(value):  # such as the wrappers of functools.cache and numpy.vectorize
        parts += [("", item) for name, item in attributes(value).items() if name in ("pyfunc", "func")]
        parts += [("", getattr(value, "__dict__", {}).get("__wrapped__"))]
    return parts


def reach(root: Any) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each object that can be reached from `root` once, nearest first, after the names that lead to it."""
    seen: dict[int, Any] = {}  # it holds each object, so that no id is used again
    waiting: deque[tuple[tuple[str, ...], Any]] = deque([((), root)])
    while waiting:
        trail, value = waiting.popleft()
        if isinstance(value, PLAIN) or id(value) in seen:
            continue
        seen[id(value)] = value
        yield trail, value
        waiting += [((*trail, name) if name else trail, part) for name, part in parts_of(value)]


def usage_within(root: Any) -> Usage:
    """Say what all the user's functions that can be reached from `root` do with their names."""
    usage = Usage()
    for _, value in reach(root):
        if isinstance(value, FunctionType) and is_own(value):
            usage.add(value.__code__)
    return usage


def usage_of_methods(cls: type, only: str | None = None) -> Usage:
    """Say what one method of a user's class does, or else all but its constructor and setters."""
    usage = Usage()
    for name, member in (item for base in cls.__mro__ if is_own(base) for item in vars(base).items()):
        is_wanted = name == only if only else not name.startswith(("__", "set"))
        if is_wanted and isinstance(member, FunctionType):
            usage.add(inspect.unwrap(member).__code__)
    return usage


def _is_of(value: Any, package: str) -> bool:
    return type(value).__module__.partition(".")[0] == package and hasattr(type(value), "__iter__")


def _items(mapping: Mapping[Any, Any]) -> Iterator[tuple[Any, Any]]:
    for key in list(mapping):
        with suppress(Exception):  # a key of a config may lack its value
            yield key, mapping[key]


def _shows_its_attributes(value: Any) -> bool:
    is_record = isinstance(value, Namespace | SimpleNamespace) or is_dataclass(value)
    return is_record or isinstance(value, nn.Module) or is_estimator(value) or is_own(type(value))


def _parts_of_class(cls: type) -> Parts:
    parts: Parts = [("", cls.__bases__)]
    for name, member in sorted(vars(cls).items()):
        is_method = isinstance(member, FunctionType | staticmethod | classmethod)
        if is_method or not (name.startswith("__") or name in _SET_BY_LIBRARIES):
            parts.append((name, member))
    return parts


def _public_parts(module: ModuleType) -> Parts:
    return sorted((name, item) for name, item in vars(module).items() if not name.startswith("__"))


def _parts_of_function(function: FunctionType) -> Parts:
    named: Parts = []
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            named.append((name, cell.cell_contents))
    if not is_own(function):  # it may wrap one of the user's
        wrapped = [item for _, item in named if isinstance(item, FunctionType | MethodType) or is_estimator(item)]
        return [("", item) for item in (vars(function).get("__wrapped__"), *wrapped)]

    codes = list(nested_code(function.__code__))
    steps = [step for code in codes for step in dis.get_instructions(code)]
    variables = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    named += [(name, function.__globals__[name]) for name in sorted(variables & set(function.__globals__))]
    named += _imported_by(function, steps)
    names = {name for code in codes for name in code.co_names}
    parts: Parts = [("", function.__defaults__), ("", function.__kwdefaults__), *sorted(attributes(function).items())]
    for name, item in named:
        parts += _used_parts(name, item, names)
    return parts


def _used_parts(name: str, value: Any, names: set[str]) -> Parts:
    """Narrow a user's module to the attributes among `names`, so that an edit elsewhere in it does not count."""
    if not (isinstance(value, ModuleType) and is_own(value)) or "getattr" in names:
        return [(name, value)]
    used = [(attribute, item) for attribute, item in _public_parts(value) if attribute in names]
    parts = [part for attribute, item in used for part in _used_parts(attribute, item, names - {attribute})]
    return parts or [(name, value)]


def _imported_by(function: FunctionType, steps: list[dis.Instruction]) -> Parts:
    """Import the user's modules that a function imports only when it is called."""
    modules: Parts = []
    steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname != "IMPORT_NAME":
            continue
        with suppress(Exception):  # the function meets the same error, if it ever gets there
            name = resolve_name("." * level.argval + step.argval, function.__globals__.get("__package__"))
            package = name.partition(".")[0]
            if is_own(sys.modules.get(package) or _unloaded(package)):
                __import__(name, fromlist=members.argval or ())
                modules.append((step.argval, import_module(name)))
    return modules


def _unloaded(name: str) -> ModuleType:
    """Make a module that knows its file, without running it."""
    spec = find_spec(name)
    module = ModuleType(name)
    if spec and spec.has_location:
        module.__file__ = spec.origin
    elif spec and spec.submodule_search_locations:
        module.__path__ = list(spec.submodule_search_locations)
    return module
