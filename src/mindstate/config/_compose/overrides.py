"""Read the overrides of a command line as the user meant them."""

import re
from collections.abc import Sequence

from mindstate.config.training import PASSED_ON, REFUSED

_MAPPINGS = ("data.events", "data.records", "search.space")
_PATHS = ("out", "run", "data.root", "data.pattern")
# Hydra takes no null for a group on the command line.
_NOTHING_CHOSEN = {
    f"{group}=null": [f"{group}=none"] for group in ("logger", "callbacks", "scheduler", "search", "adapt", "augment")
}
_LIGHTNINGS_KEYS = {f"trainer.{name}" for name in (*PASSED_ON, *REFUSED)}


def key_of(override: str) -> str:
    """Give the dotted key that an override sets.

    Parameters
    ----------
    override : str
        Such as "+trainer.lr=0.1".

    Returns
    -------
    str
        Such as "trainer.lr".
    """
    return override.partition("=")[0].strip().lstrip("+~")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Rewrite overrides so that Hydra reads them as the user meant them.

    A path is quoted. A user's mapping replaces the dataset's, which Hydra would merge it with. An argument
    of Lightning's Trainer needs no plus sign.

    Parameters
    ----------
    arguments : sequence of str
        The overrides.

    Returns
    -------
    list of str
    """
    rewritten = []
    for argument in arguments:
        key = argument.partition("={")[0]
        if key in _MAPPINGS:
            rewritten += [f"{key}=null", f"++{argument}"]
        elif argument in _NOTHING_CHOSEN:
            rewritten += _NOTHING_CHOSEN[argument]
        elif key_of(argument) in _LIGHTNINGS_KEYS and not argument.startswith("~"):
            rewritten.append(f"++{argument.lstrip('+')}")
        else:
            rewritten.append(_quoted(argument))
    return rewritten


def _quoted(argument: str) -> str:
    """Quote a path that Hydra's grammar would trip over, such as one with brackets or accents."""
    key, _, value = argument.partition("=")
    if key not in _PATHS or value in ("", "null") or value[0] in "'\"":
        return argument
    is_plain = re.fullmatch(r"[\w/.:@%+,${}-]*", value, re.ASCII)
    if is_plain and key != "data.pattern":  # a pattern's braces would be read as a mapping
        return argument
    escaped = value.replace("'", r"\'").rstrip("\\")
    return f"{key}='{escaped}'"
