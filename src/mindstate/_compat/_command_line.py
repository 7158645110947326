"""What the command line used to reach Hydra, and to read a file for a run."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar

from hydra.experimental.callback import Callback

from mindstate.cli.reading import reading_settings
from mindstate.config._compose.own_config import register_primary
from mindstate.config._compose.sources import OwnConfigs, conf_dir


class Watcher(Callback):
    """Note each sweep's folder. A user's copy of our config.yaml may still name this callback."""

    folders: ClassVar[list[Path]] = []

    def on_multirun_start(self, config: Any, **kwargs: Any) -> None:
        """Note the folder."""
        self.folders.append(Path(config.hydra.sweep.dir))


def primary_config(own: OwnConfigs, overrides: Sequence[str]) -> tuple[Path, str]:
    """Give the folder and the name from which Hydra is to start."""
    return (own.folders[0], register_primary("own_config", own, overrides)) if own.folders else (conf_dir(), "config")


def read_for_run(path: str | Path, options: argparse.Namespace, ch_names: list[str]) -> Any:
    """Read a recording as the flags alone say."""
    from mindstate.io import read_with
    from mindstate.io.options import ReadOptions, resolve_ch_names

    settings: dict[str, Any] = reading_settings(options) | {
        "channels": ch_names,
        "ch_names": resolve_ch_names(options.ch_names),
    }
    return read_with(path, ReadOptions(**settings))
