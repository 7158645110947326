"""Keep the released name of an argument or an attribute working after it was renamed."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

ClassT = TypeVar("ClassT", bound=type)
FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])


def renamed_attribute(old: str, new: str) -> Callable[[ClassT], ClassT]:
    """Decorate a class, so that an old name serves for an attribute, and for the constructor's argument of that name.

    Parameters
    ----------
    old : str
        The released name.
    new : str
        Today's name.

    Returns
    -------
    callable
        The decorator. It changes the class in place.
    """

    def decorate(cls: Any) -> Any:
        cls.__init__ = renamed_argument(old, new)(cls.__init__)
        alias = property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))
        setattr(cls, old, alias)
        return cls

    return decorate


def renamed_argument(old: str, new: str) -> Callable[[FunctionT], FunctionT]:
    """Decorate a function, so that an old keyword serves for one of its arguments.

    Parameters
    ----------
    old : str
        The released name.
    new : str
        Today's name.

    Returns
    -------
    callable
        The decorator.
    """

    def decorate(function: Any) -> Any:
        @wraps(function)
        def call_with_old_name(*args: Any, **kwargs: Any) -> Any:
            if old in kwargs:
                kwargs[new] = kwargs.pop(old)
            return function(*args, **kwargs)

        return call_with_old_name

    return decorate
