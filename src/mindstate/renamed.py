"""Keep the released name of an argument or an attribute working after it was renamed."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

ClassT = TypeVar("ClassT", bound=type)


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
        construct = cls.__init__

        @wraps(construct)
        def construct_with_old_name(self: Any, *args: Any, **kwargs: Any) -> None:
            if old in kwargs:
                kwargs[new] = kwargs.pop(old)
            construct(self, *args, **kwargs)

        cls.__init__ = construct_with_old_name
        alias = property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))
        setattr(cls, old, alias)
        return cls

    return decorate
