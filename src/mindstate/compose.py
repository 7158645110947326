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


def conf_dir() -> Path:
    """The checkout's `conf/`, or else the copy inside the installed package."""
    package = Path(__file__).resolve().parent
    return package / "conf" if (package / "conf").is_dir() else package.parents[1] / "conf"


def typed(values: DictConfig) -> Config:
    with worded_errors():
        return parse_config(_text_keys(OmegaConf.to_container(values, resolve=True, throw_on_missing=True)))


def _text_keys(values: Any) -> Any:
    return {str(key): _text_keys(value) for key, value in values.items()} if isinstance(values, dict) else values


def compose_config(overrides: Sequence[str] = ()) -> Config:
    """The settings that `python train.py OVERRIDES` would run with."""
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
    """Give the dotted key that an override sets: `trainer.lr` for `+trainer.lr=0.1`."""
    return override.partition("=")[0].strip().lstrip("+~")


def for_hydra(arguments: Sequence[str]) -> list[str]:
    """The arguments as Hydra needs them. A user's mapping replaces the dataset's, which Hydra would merge it with."""
    found = []
    for argument in arguments:
        key = argument.partition("={")[0]
        found += [f"{key}=null", f"++{argument}"] if key in _MAPPINGS else [_quoted(argument)]
    return found


def _quoted(argument: str) -> str:
    """Quote a path that Hydra's grammar would trip over, such as one with brackets or accents."""
    key, _, value = argument.partition("=")
    plain = re.fullmatch(r"[\w/.:@%+,${}-]*", value, re.ASCII) or value[0] in "'\""
    if (
        key in ("out", "run", "data.root", "data.pattern")
        and value not in ("", "null")
        and (not plain or key == "data.pattern")
    ):
        return argument if value[0] in "'\"" else f"{key}='" + value.replace("'", r"\'").rstrip("\\") + "'"
    return argument


@contextmanager
def worded_errors(overrides: Sequence[str] = ()) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        text = str(error) or str(error.__cause__)
        if found := re.search(r"Could not override '([\w.]+)'", text):
            known = [key for key in _known_keys(overrides) if key != found[1]]
            text = f"{found[1]} is not a setting here. {suggest(found[1], known)}"
        elif found := re.search(r"Could not find '(\w+)/(.*)'", text):
            names = sorted(path.stem for path in (conf_dir() / found[1]).glob("*.yaml"))
            text = f"{found[1]}={found[2]} does not exist.\nChoose from: {', '.join(names)}." if names else text
        elif "hydra.cc/docs" in text:
            text = f"The command line is not understood: {text.splitlines()[0]}.\nWrite each setting as key=value."
        raise MindstateError(text.partition("\nConfig search path")[0].strip()) from None


def _known_keys(overrides: Sequence[str]) -> list[str]:
    groups = [path.name for path in conf_dir().iterdir() if path.is_dir()]
    keys = [*groups, *flatten(Config().model_dump())]
    chosen = {"model": "cnn_lstm_att", "features": "scalogram"} | dict(o.partition("=")[::2] for o in overrides)
    for group in groups:
        path = conf_dir() / group / f"{chosen.get(group)}.yaml"
        if path.is_file():
            own: Any = OmegaConf.to_container(OmegaConf.load(path))
            keys += flatten(own, "" if "@package _global_" in path.read_text() else f"{group}.")
    return keys
