"""Read the overrides of a command line as the user meant them."""

import re
from collections.abc import Sequence

from mindstate.config.training import PASSED_ON, REFUSED

# A user's mapping replaces one of these whole. Hydra would merge the two.
MAPPINGS = ("data.ch_names", "data.events", "data.records", "data.spans", "model.arguments", "search.space")
_PATHS = ("out", "run", "data.root", "data.pattern")
# Hydra takes no null for a group on the command line.
_NOTHING_CHOSEN: dict[str, list[str]] = {
    f"{group}=null": [f"{group}=none"] for group in ("logger", "callbacks", "scheduler", "search", "adapt", "augment")
} | {"experiment=null": [], "debug=null": []}
_LIGHTNINGS_KEYS = {f"trainer.{name}" for name in (*PASSED_ON, *REFUSED)}


def key_of(override: str) -> str:
    """Give the dotted key that an override sets."""
    return override.partition("=")[0].strip().lstrip("+~")


def named_values(overrides: Sequence[str]) -> dict[str, str]:
    """Give the text of each override's value, by its key. Of several for one key, the last counts."""
    return {key_of(override): override.partition("=")[2] for override in overrides}


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """Put overrides into Hydra's grammar: quote a path, replace a mapping, and add a Trainer's argument."""
    rewritten = []
    for argument in arguments:
        key = argument.partition("={")[0]
        if key in MAPPINGS:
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
    return f"{key}={quote(value)}"


def quote(path: str) -> str:
    """Write a path as one value of Hydra's grammar."""
    escaped = path.replace("'", r"\'").rstrip("\\")
    return f"'{escaped}'"
