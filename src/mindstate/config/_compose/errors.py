"""Put Hydra's errors into our words."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import yaml
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from mindstate.config import Config, flatten, suggest
from mindstate.config._compose.overrides import MAPPINGS, named_values
from mindstate.config._compose.sources import choices_of, group_names, settings_of_choice
from mindstate.config.training import PASSED_ON
from mindstate.errors import MindstateError


@contextmanager
def worded_errors(overrides: Sequence[str] = (), folders: Sequence[Path] = ()) -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf in a block into a `MindstateError` with a remedy.

    The remedy suggests keys of the parts that `overrides` choose, and choices from the user's config `folders` too.
    """
    try:
        yield
    except yaml.YAMLError as error:
        raise MindstateError(f"A config is no valid YAML: {error}\nCorrect that line.") from None
    except (HydraException, OmegaConfBaseException) as error:
        text = _reworded(str(error) or str(error.__cause__), overrides, folders)
        raise MindstateError(text.partition("\nConfig search path")[0].strip()) from None


def _reworded(text: str, overrides: Sequence[str], folders: Sequence[Path]) -> str:
    unknown_key = re.search(r"Could not override '([\w.]+)'", text)
    if unknown_key:
        key = unknown_key[1]
        if key.startswith("search."):
            return f"{key} is not a setting here. With search=optuna, there are n_trials, space, sampler and prune."
        if key.rpartition(".")[0] in MAPPINGS:
            return f"{key} is not there yet.\nAdd it with +{key}=…, or give all of {key.rpartition('.')[0]}={{…}}."
        other_keys = [known for known in _known_keys(overrides) if known != key]
        return f"{key} is not a setting here. {suggest(key, other_keys)}"
    unknown_choice = re.search(r"Could not find '(\w+)/(.*)'", text)
    if unknown_choice:
        group, choice = unknown_choice.groups()
        choices = choices_of(group, folders)
        return f"{group}={choice} does not exist.\nChoose from: {', '.join(choices)}." if choices else text
    if "hydra.cc/docs" in text:
        return f"The command line is not understood: {text.splitlines()[0]}.\nWrite each setting as key=value."
    return text


def _known_keys(overrides: Sequence[str]) -> list[str]:
    """List the groups, the common keys, and the keys of the parts that the overrides choose."""
    keys = [*group_names(), *flatten(Config().model_dump()), *(f"trainer.{name}" for name in PASSED_ON)]
    choices = {"model": "cnn_lstm_att", "features": "scalogram", **named_values(overrides)}
    for group in group_names():
        keys += settings_of_choice(group, choices.get(group))
    return keys
