"""Errors and warnings addressed to the user: each names the cause and the remedy."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class MindstateError(ValueError):
    """A mistake that the user can put right. The command line prints it without a traceback."""


class MindstateWarning(UserWarning):
    """Something that the user should know, though the work goes on."""


def warn(message: str) -> None:
    """Raise a `MindstateWarning`.

    Parameters
    ----------
    message : str
        The cause and the remedy.
    """
    warnings.warn(message, MindstateWarning, stacklevel=3)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Hold back all warnings of a block.

    Yields
    ------
    list of str
        Empty at first. After the block, it holds the distinct texts of mindstate's own warnings.
    """
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield messages
    ours = [str(warning.message) for warning in caught if warning.category is MindstateWarning]
    messages += dict.fromkeys(ours)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message.

    Parameters
    ----------
    items : iterable
        What to name.
    most : int
        The items past this number are only counted.

    Returns
    -------
    str
        Such as "a, b and 3 more".
    """
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def raise_all(problems: list[str], heading: str) -> None:
    """Raise one error that lists every problem, if there is any.

    Parameters
    ----------
    problems : list of str
        The cause and the remedy of each.
    heading : str
        What has the problems, such as "The configuration".
    """
    if len(problems) == 1:
        raise MindstateError(problems[0])
    if problems:
        lines = ["- " + problem.replace("\n", "\n  ") for problem in problems]
        raise MindstateError("\n".join([f"{heading} has {len(problems)} problems:", *lines]))
