"""What the command line used to reach Hydra, and to read a file for a run."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_store import ConfigStore
from hydra.experimental.callback import Callback

from mindstate.cli.reading import reading_settings
from mindstate.config._compose.own_config import store_own_config
from mindstate.config._compose.sources import OwnConfigs, conf_dir, load_yaml


class Watcher(Callback):
    """Note each sweep's folder. A user's copy of our config.yaml may still name this callback."""

    folders: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: Any, **kwargs: Any) -> None:
        """Note the folder."""
        self.folders.append(Path(config.hydra.sweep.dir))


def register_primary(
    name: str, own: OwnConfigs, overrides: Sequence[str] = (), default_choices: Mapping[str, str | None] | None = None
) -> str:
    """Store a primary config that composes the user's file without further overrides."""
    choosing, search_path = store_own_config(own, overrides, default_choices or {})
    primary = load_yaml(conf_dir() / "config.yaml")
    primary["defaults"] += [{f"override {group}": choice} for group, choice in (item.split("=") for item in choosing)]
    folders = [*own.folders, conf_dir()][1:]
    primary["hydra"]["searchpath"] = [*search_path, *(f"file://{folder}" for folder in folders)]
    ConfigStore.instance().store(f"{name}_primary", primary)
    return f"{name}_primary"


def primary_config(own: OwnConfigs, overrides: Sequence[str]) -> tuple[Path, str]:
    """Give the folder and the name from which Hydra is to start."""
    return (own.folders[0], register_primary("own", own, overrides)) if own.folders else (conf_dir(), "config")


def read_for_run(path: str | Path, options: argparse.Namespace, ch_names: list[str]) -> Any:
    """Read a recording as the flags alone say."""
    from mindstate.io import read_with
    from mindstate.io.options import ReadOptions, resolve_ch_names

    settings: dict[str, Any] = reading_settings(options) | {
        "channels": ch_names,
        "ch_names": resolve_ch_names(options.ch_names),
    }
    return read_with(path, ReadOptions(**settings))
