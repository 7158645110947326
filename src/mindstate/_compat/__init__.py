"""Keep the paths and names of earlier releases working, as `_table.py` lists them.

Importing this package installs an import hook. It answers an old path with the module that took its place, and gives a
module its old names once that has loaded. The rest of mindstate knows nothing of either.
"""

import pkgutil
import sys
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from mindstate._compat._table import OLD_NAMES

_ROWS_OF_MODULE: dict[str, dict[str, str]] = defaultdict(dict)  # the name "" stands for the module itself
for _old, _new in OLD_NAMES.items():
    _module, _, _name = _old.partition(":")
    _ROWS_OF_MODULE[f"mindstate.{_module}"][_name] = _new
    _package, _, _leaf = _module.rpartition(".")
    if _package and not _name:  # a package had its loaded modules as attributes
        _ROWS_OF_MODULE[f"mindstate.{_package}"].setdefault(_leaf, f"{_module}:")


class _OldPaths:
    """The import hook. It is asked first, and takes on only the modules in the table."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in _ROWS_OF_MODULE:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.loader is None:  # the latter is a folder that only old bytecode keeps
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        load = spec.loader.exec_module

        def load_with_old_names(module: ModuleType) -> None:
            load(module)
            _add_old_names(module)

        spec.loader.exec_module = load_with_old_names  # type: ignore[method-assign]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = _resolve(_ROWS_OF_MODULE[module.__name__][""])


def _resolve(path: str) -> Any:
    return pkgutil.resolve_name(f"mindstate.{path}") if ":" in path else import_module(f"mindstate.{path}")


def _add_old_names(module: ModuleType) -> None:
    elsewhere = {}
    for old, new in _ROWS_OF_MODULE[module.__name__].items():
        function, _, argument = old.removesuffix(")").partition("(")
        class_name, _, member = old.partition(".")
        if new.startswith("@"):
            setattr(module, old, _resolve(new[1:])(getattr(module, old)))
        elif argument:
            owner_name, _, function = function.rpartition(".")
            owner = getattr(module, owner_name) if owner_name else module
            setattr(owner, function, _with_old_argument(getattr(owner, function), argument, new))
        elif member:
            _add_old_member(getattr(module, class_name), member, new)
        else:
            elsewhere[old] = new if ":" in new or not old else f"{new}:{old}"
    if elsewhere:
        module.__getattr__ = _looking_elsewhere(module, elsewhere)  # type: ignore[method-assign]


def _looking_elsewhere(module: ModuleType, elsewhere: dict[str, str]) -> Callable[[str], Any]:
    """Make a module's `__getattr__`, which imports an old name's new home only when the name is asked for."""
    own_getattr = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in elsewhere:
            return _resolve(elsewhere[name])
        if own_getattr:
            return own_getattr(name)
        successor = _resolve(elsewhere[""]) if "" in elsewhere and _may_be_old(name) else module
        if name == "__all__":  # for `import *`
            return [each for each in {**vars(module), **vars(successor), **elsewhere} if each[:1] not in ("", "_")]
        if successor is not module and hasattr(successor, name):
            return getattr(successor, name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    return find


def _may_be_old(name: str) -> bool:
    """Python asks a package for a submodule's name before it imports that, which must not load the successor."""
    return name == "__all__" or not name.startswith("_")


def _add_old_member(cls: type, old: str, new: str) -> None:
    if ":" in new:
        setattr(cls, old, _AdaptedMember(new))
    else:
        setattr(cls, old, property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value)))


class _AdaptedMember:
    """A method or a property of an adapter's, which is imported only when it is used."""

    def __init__(self, path: str) -> None:
        self.path = path

    def __get__(self, instance: Any, owner: type) -> Any:
        return _resolve(self.path).__get__(instance, owner)


def _with_old_argument(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if old in kwargs:
            kwargs[new] = kwargs.pop(old)
        return function(*args, **kwargs)

    return call


sys.meta_path.insert(0, _OldPaths())
