"""Fingerprint all of a user's code and constants that a class uses, which a run notes as `_source_`.

`code.describe` looks less deep. It must stay as it is, since stored runs are recognised by it.
"""

import copy
import dis
import re
from collections import deque
from collections.abc import Mapping
from datetime import date, time, timedelta
from functools import cached_property
from pathlib import PurePath
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import torch
import xxhash

from mindstate.config._parts import targets
from mindstate.models._user.code import without_addresses
from mindstate.models._user.reach import PLAIN, is_own, parts_of, usage_of_methods, usage_within
from mindstate.storage import digest

_SHOWN_BY_REPR = (*PLAIN, PurePath, range, slice, date, time, timedelta, np.generic, np.dtype, np.ufunc, torch.dtype)
_CONTAINERS = (list, dict, set, deque, np.ndarray)
_first_seen: dict[int, tuple[Any, Any]] = {}  # by id: a container that the user's code changes, and what it held


def source_of(value: Any) -> str:
    """Fingerprint a class, a function or an estimator, with the user's code and constants that it reaches."""
    return digest(_Description(value).of(value))[:8]


def source_of_settings(settings: Mapping[str, Any], group: str) -> str:
    """Fingerprint the class that `_target_` names, and those that its arguments name."""
    return source_of(targets.import_all(settings, group))


class _Description:
    """Describe values in lists and text that are the same in each process, and before and after training."""

    def __init__(self, root: Any) -> None:
        self._usage = usage_within(root)
        self._seen: dict[int, tuple[int, Any]] = {}

    def of(self, value: Any) -> Any:
        if isinstance(value, _SHOWN_BY_REPR):
            return repr(value)
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if not isinstance(value, tuple | frozenset):  # whether equal ones are one object is up to the compiler
            self._seen[id(value)] = (len(self._seen), value)
        state = _state_of(type(value))
        parts = [(name, part) for name, part in parts_of(value) if name not in state]
        if hasattr(type(value), "get_params"):  # a fold gets a clone, whatever this one has learnt
            parts = [("", type(value)), *sorted(value.get_params(deep=False).items())]
        return [self._content(value), *([name, self._named(name, part)] for name, part in parts)]

    def _named(self, name: str, value: Any) -> Any:
        """Leave out what the code itself writes: a counter, a log, and whatever a cache gains in this process."""
        if name in self._usage.assigned:
            return None
        if name in self._usage.changed and isinstance(value, _CONTAINERS):
            if name not in self._usage.read:
                return None
            if id(value) not in _first_seen:
                _first_seen[id(value)] = (value, _copied(value))
            return self.of(_first_seen[id(value)][1])
        return self.of(value)

    def _content(self, value: Any) -> Any:
        """Describe what a value is, apart from its parts."""
        if isinstance(value, FunctionType) and is_own(value):
            return self._content(value.__code__)
        if isinstance(value, CodeType):
            steps = [[step.opname, self._argument(step, value)] for step in dis.get_instructions(value)]
            return [value.co_varnames, value.co_argcount, value.co_exceptiontable.hex(), steps]
        if isinstance(value, type | FunctionType | BuiltinFunctionType):
            is_installed = isinstance(value, BuiltinFunctionType) or not is_own(value)
            return [value.__module__ if is_installed else "", value.__qualname__]
        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, re.Pattern):
            return [repr(value.pattern), value.flags]
        if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
            return without_addresses(pd.DataFrame(value).to_csv())
        if isinstance(value, torch.Tensor) and not (torch.nn.parameter.is_lazy(value) or value.is_meta):
            exact = value.detach().cpu().to_dense()
            return self._content((exact.float() if exact.dtype == torch.bfloat16 else exact).numpy(force=True))
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return self.of(value.tolist())
        if isinstance(value, np.ndarray):
            return [str(value.dtype), value.shape, xxhash.xxh3_64_hexdigest(value.tobytes())]
        return None

    def _argument(self, step: dis.Instruction, code: CodeType) -> Any:
        is_constant = step.opcode in dis.hasconst  # Python 3.11 does not look up those of a call's keywords
        return self.of(code.co_consts[step.arg or 0] if is_constant else step.argval)


def _state_of(cls: type) -> set[str]:
    """Name the attributes that an instance changes by itself as it is used."""
    members = [item for base in cls.__mro__ if is_own(base) for item in vars(base).items()]
    state = usage_of_methods(cls).on_self | {name for name, member in members if isinstance(member, cached_property)}
    return state | {"training"} if issubclass(cls, torch.nn.Module) else state


def _copied(value: Any) -> Any:
    """Copy nested containers, but not the functions and objects in them."""
    if isinstance(value, dict):
        return {key: _copied(item) for key, item in value.items()}
    if isinstance(value, list | deque):
        return [_copied(item) for item in value]
    return copy.copy(value) if isinstance(value, _CONTAINERS) else value
