"""A run on disk. docs/runs.md describes each file."""

import json
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from filelock import FileLock

from mindstate.config import Config, parse_config
from mindstate.errors import MindstateError
from mindstate.results.predictions import read_table
from mindstate.storage import PARTIAL, write_json, write_text

FORMAT_VERSION = 1
_REQUIRED: dict[str, type] = {"format_version": int, "classes": list, "folds": list}
_REQUIRED |= dict.fromkeys(["metrics", "subjects", "signal", "statistics"], dict)
_REQUIRED |= dict.fromkeys(["simulated", "leaky", "uses_test_signals"], bool)


class Run:
    """A run's folder. Its files are read when they are first asked for.

    Parameters
    ----------
    path : path-like
        The folder.
    trust : bool
        Whether the run's model may be opened if it is a user's own, which runs code from the folder.
    """

    def __init__(self, path: str | PathLike[str], trust: bool = False) -> None:
        self.path = Path(path).expanduser()
        self.trust = trust

    def __fspath__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return f"Run({str(self.path)!r})"

    def checkpoints(self, number: int | str) -> Path:
        """Name the folder from which an unfinished fold goes on."""
        return self.path / ".work" / str(number)

    def logs(self, number: int | str) -> Path:
        """Name the folder of what Lightning logged for a fold."""
        return self.path / "logs" / str(number)

    def fold(self, number: int | str) -> Path:
        return self.path / "folds" / str(number)

    def lock(self, name: str) -> FileLock:
        """Held by one process at a time, and freed by the system if that process dies."""
        (self.path / ".work").mkdir(parents=True, exist_ok=True)
        return FileLock(self.path / ".work" / f"{name}.lock")

    @property
    def finished(self) -> bool:
        return (self.path / "results.json").exists()

    def claim(self, config: Config, identity: dict[str, Any], simulated: bool) -> None:
        """Make the folder this run's, or refuse if it holds anything else."""
        self.check(identity)
        with self.lock("run"):
            self.check(identity)
            if not (self.path / "identity.json").exists():
                write_json(self.path / "identity.json", identity)
            if not (self.path / "config.yaml").exists():
                text = yaml.safe_dump(
                    config.model_dump(mode="json", exclude={"fold"}), sort_keys=False, allow_unicode=True
                )
                write_text(self.path / "config.yaml", "# The data of this run are simulated.\n" * simulated + text)

    def check(self, identity: dict[str, Any]) -> None:
        remedy = "Nothing was changed. Name another folder with out=DIR."
        if self.path.exists() and not self.path.is_dir():
            raise MindstateError(f"{self.path} is a file.\n{remedy}")
        others = [p for p in self.path.glob("*") if not p.name.startswith((".", PARTIAL))]
        if not (self.path / "identity.json").exists():
            if others:
                raise MindstateError(f"{self.path} holds other files, such as {others[0].name}.\n{remedy}")
            return
        stored = self.read_json("identity.json")
        if stored != identity:
            old, new = stored.get("settings", {}), identity["settings"]
            changed = [
                f"{key}={old.get(key, 'default')} there, {new.get(key, 'default')} here"
                for key in sorted({*old, *new})
                if old.get(key) != new.get(key)
            ]
            cause = f"other settings ({'; '.join(changed[:3])})" if changed else "other data"
            raise MindstateError(f"{self.path} holds a run with {cause}.\n{remedy}")

    def read_json(self, name: str | Path) -> dict[str, Any]:
        try:
            value = json.loads((self.path / name).read_text(encoding="utf-8"))
        except (OSError, ValueError, RecursionError) as error:
            raise self.damaged(name, error) from None
        if not isinstance(value, dict):
            raise self.damaged(name, "it holds no mapping")
        return value

    def damaged(self, name: str | Path, cause: object) -> MindstateError:
        cause = getattr(cause, "strerror", None) or str(cause).partition("\n")[0]
        return MindstateError(
            f"{self.path / name} is missing or damaged ({cause}).\nCopy the run again, or train again."
        )

    @cached_property
    def results(self) -> dict[str, Any]:
        if not self.finished:
            begun = (self.path / "identity.json").exists()
            raise MindstateError(
                f"{self.path} is not a finished run: it has no results.json.\n"
                + ("Run its command again with the same out= to finish it." if begun else "Name a run's folder.")
            )
        results = self.read_json("results.json")
        version = results.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise MindstateError(
                f"{self.path} is a run of format version {version}, from a newer release; this one reads up to "
                f"version {FORMAT_VERSION}.\nUpgrade mindstate."
            )
        for key, kind in _REQUIRED.items():
            if not isinstance(results.get(key), kind):
                raise self.damaged("results.json", f"it lacks {key}")
        return results

    @cached_property
    def config(self) -> Config:
        """Read as plain values: no tag, interpolation or class name in the file has any effect."""
        assert self.results  # an unfinished or newer run is refused as such
        try:
            return parse_config(yaml.safe_load((self.path / "config.yaml").read_text(encoding="utf-8")))
        except (OSError, ValueError, yaml.YAMLError, RecursionError) as error:
            raise self.damaged("config.yaml", error) from None

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return self.table("predictions.csv")

    def electrode_errors(self) -> pd.DataFrame | None:
        """All folds' errors by person and electrode, if the model has a classifier for each electrode."""
        tables = [read_table(path) for path in sorted(self.path.glob("folds/[0-9]*/electrodes.csv"))]
        return pd.concat(tables) if tables else None

    def table(self, name: str | Path) -> pd.DataFrame:
        table = read_table(self.path / name)
        if name in ("predictions.csv", "validation.csv"):
            needed = ["fold", "subject", "recording", "trial", "label", "predicted"]
            needed += [f"p_{label}" for label in self.results["classes"]]
            if not set(needed) <= set(table.columns) or table[needed].isna().any(axis=None):
                raise self.damaged(name, "columns or values are missing")
        return table
