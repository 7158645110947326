"""Name a sweep's jobs, and their runs' folders, by the keys that are swept."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PureWindowsPath

from hydra.core.override_parser.overrides_parser import OverridesParser

from mindstate.config._compose.overrides import _PATHS, key_of, named_values, unsealed

Swept = Mapping[str, Sequence[str]]  # the swept keys, with their values where the command lists them
# Jobs that differ only in these make the same run, and must agree on its folder.
_OF_ONE_RUN = re.compile(r"(out|fold|logger|report|data\.title|trainer\.(threads|parallel_folds|accelerator)|hydra)\b")
_LONGEST_NAME = 70  # characters of a folder's name before its digest
_LONGEST_KEYS = 40  # of those, for the keys in full
_SHORTEST_VALUE = 6  # a value is never cut to less


def swept_values(overrides: Sequence[str]) -> dict[str, list[str]]:
    """Find the keys that some overrides sweep. Of several overrides for one key, the last counts."""
    swept = {}
    for override in OverridesParser.create().parse_overrides(list(overrides)):
        key = key_of(override.input_line or "")
        if override.is_sweep_override():
            swept[key] = list(override.sweep_string_iterator()) if key in _PATHS else []
        else:
            swept.pop(key, None)
    return swept


def job_settings(overrides: Sequence[str], swept: Swept) -> dict[str, str]:
    """Give the values that tell a job from the others. If nothing is swept, the preset and the model name it."""
    values = named_values(overrides)
    keys = [key for key in values if key in swept or key.startswith("table.")]
    if all(map(_OF_ONE_RUN.match, keys)):
        keys = [*(key for key in ("experiment", "model") if key in values), *keys]
    return {key: _readable(key, values[key], swept.get(key, ())) for key in keys}


def _readable(key: str, value: str, all_values: Sequence[str]) -> str:
    """Take the quotes off a value. Of a path, keep the parts that not all swept paths share."""
    if key not in _PATHS:
        return unsealed(value).strip("'\"")
    parts, *others = (PureWindowsPath(path.strip("'\"")).parts for path in (value, *all_values))  # takes either slash
    own_parts = [part for part in parts if not all(part in other for other in others)]
    return "/".join(own_parts[-2:] or parts[-1:])


def folder_name(settings: Mapping[str, str]) -> str:
    """Make a short name such as `model-riemann_seed-0`, which any file system, shell and override takes as it is."""
    keys = [key for key in settings if not _OF_ONE_RUN.match(key)]
    values = [_safe(settings[key]) for key in keys]
    last_words = [key.rpartition(".")[2] for key in keys]
    if len("".join(keys)) > _LONGEST_KEYS:
        keys = [word if last_words.count(word) == 1 else key for key, word in zip(keys, last_words, strict=True)]

    for longest in range(_LONGEST_NAME, _SHORTEST_VALUE - 1, -1):
        name = "_".join(f"{_safe(key)}-{_cut(value, longest)}" for key, value in zip(keys, values, strict=True))
        if len(name) <= _LONGEST_NAME:
            return name or "run"
    initials = [re.sub(r"([^\W_])[^\W_]*[._]?", r"\1", _safe(key)) for key in keys]
    pairs = [f"{key}-{_cut(value, _SHORTEST_VALUE)}" for key, value in zip(initials, values, strict=True)]
    return "_".join(pairs)[:_LONGEST_NAME]


def _safe(text: str) -> str:
    return re.sub(r"[^\w.-]+", "-", text.strip("[]{}")).rstrip("-") or "none"


def _cut(value: str, length: int) -> str:
    """Shorten a value in its middle, since long ones often differ at their ends."""
    kept = (length - 2) // 2
    return value if len(value) <= length else f"{value[:kept]}..{value[-kept:]}"
