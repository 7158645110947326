"""The decorators of `mindstate.renamed`."""

from collections.abc import Callable
from typing import Any, TypeVar

from mindstate._compat import _add_old_member, _with_old_argument

ClassT = TypeVar("ClassT", bound=type)
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def renamed_attribute(old: str, new: str) -> Callable[[ClassT], ClassT]:
    """Let an old name serve for a class's attribute, and for its constructor's argument."""

    def decorate(cls: Any) -> Any:
        cls.__init__ = _with_old_argument(cls.__init__, old, new)
        _add_old_member(cls, old, new)
        return cls

    return decorate


def renamed_argument(old: str, new: str) -> Callable[[Any], Any]:
    """Let an old keyword serve for a function's argument."""
    return lambda function: _with_old_argument(function, old, new)
