"""Hydra at the edge: find `conf/`, turn overrides into typed settings, and word Hydra's errors."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import DictConfig, OmegaConf
from omegaconf.basecontainer import BaseContainer
from omegaconf.errors import OmegaConfBaseException

from mindstate.config import Config, flatten, parse_config, suggest
from mindstate.errors import MindstateError

_MAPPINGS = ("data.events", "data.records")
_PATHS = ("out", "run", "data.root", "data.pattern")


def conf_dir() -> Path:
    """Find the folder of the config groups.

    Returns
    -------
    Path
        The copy inside the installed package, or else the checkout's `conf/`.
    """
    package = Path(__file__).resolve().parent
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def typed(values: DictConfig) -> Config:
    """Resolve and check what Hydra has composed.

    Parameters
    ----------
    values : DictConfig
        The composed config.

    Returns
    -------
    Config
    """
    with worded_errors():
        return parse_config(_text_keys(OmegaConf.to_container(values, resolve=True, throw_on_missing=True)))


def _text_keys(values: Any) -> Any:
    return {str(key): _text_keys(value) for key, value in values.items()} if isinstance(values, dict) else values


def compose_config(overrides: Sequence[str] = ()) -> Config:
    """Compose the settings that `python train.py` would run with.

    Parameters
    ----------
    overrides : sequence of str
        Its arguments, such as "model=riemann".

    Returns
    -------
    Config
    """
    with worded_errors(overrides), _own_hydra(), initialize_config_dir(str(conf_dir()), version_base="1.3"):
        return typed(compose("config", for_hydra(overrides)))


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Set Hydra's global state aside, so that the caller may be a Hydra application itself."""
    kinds: tuple[type, ...] = (GlobalHydra, JobRuntime, VersionBase)
    callers_state = {kind: Singleton._instances.pop(kind) for kind in kinds if kind in Singleton._instances}
    callers_resolvers = dict(BaseContainer._resolvers)
    try:
        yield
    finally:
        for kind in kinds:
            Singleton._instances.pop(kind, None)
        Singleton._instances.update(callers_state)
        BaseContainer._resolvers.clear()
        BaseContainer._resolvers.update(callers_resolvers)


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

    A path is quoted. A user's mapping replaces the dataset's, which Hydra would merge it with.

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


@contextmanager
def worded_errors(overrides: Sequence[str] = ()) -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf in a block into a `MindstateError` with a remedy.

    Parameters
    ----------
    overrides : sequence of str
        The overrides. The parts that they choose give keys to suggest.
    """
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        text = _reworded(str(error) or str(error.__cause__), overrides)
        raise MindstateError(text.partition("\nConfig search path")[0].strip()) from None


def _reworded(text: str, overrides: Sequence[str]) -> str:
    unknown_key = re.search(r"Could not override '([\w.]+)'", text)
    if unknown_key:
        key = unknown_key[1]
        other_keys = [known for known in _known_keys(overrides) if known != key]
        return f"{key} is not a setting here. {suggest(key, other_keys)}"
    unknown_choice = re.search(r"Could not find '(\w+)/(.*)'", text)
    if unknown_choice:
        group, choice = unknown_choice.groups()
        choices = sorted(path.stem for path in (conf_dir() / group).glob("*.yaml"))
        return f"{group}={choice} does not exist.\nChoose from: {', '.join(choices)}." if choices else text
    if "hydra.cc/docs" in text:
        return f"The command line is not understood: {text.splitlines()[0]}.\nWrite each setting as key=value."
    return text


def _known_keys(overrides: Sequence[str]) -> list[str]:
    """List the groups, the common keys, and the keys of the parts that the overrides choose."""
    groups = [path.name for path in conf_dir().iterdir() if path.is_dir()]
    keys = [*groups, *flatten(Config().model_dump())]
    choices = {"model": "cnn_lstm_att", "features": "scalogram"}
    for override in overrides:
        key, _, value = override.partition("=")
        choices[key] = value
    for group in groups:
        path = conf_dir() / group / f"{choices.get(group)}.yaml"
        if path.is_file():
            settings: Any = OmegaConf.to_container(OmegaConf.load(path))
            prefix = "" if "@package _global_" in path.read_text() else f"{group}."
            keys += flatten(settings, prefix)
    return keys
