"""The settings in which runs differ."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

import pandas as pd

from mindstate.config import CODE, flatten
from mindstate.results.run import Run

# Keys that begin so say where and how a run was carried out, and not what was tried.
_NOT_SETTINGS = (
    "out",
    "fold",
    "logger.",
    "report.",
    "data.root",
    "data.download",
    "data.title",
    "data.simulated_block",
    "trainer.threads",
    "trainer.parallel_folds",
    "trainer.accelerator",
    "statistics.",
    "data.simulate.variability",
)
_CODE_KEYS = (CODE, "._source_")  # end the keys of the fingerprints of a user's code


def settings_of(run: Run) -> dict[str, Any]:
    """List the settings by which a run is compared with others, by dotted key.

    Paths, logging, the report, threads and the accelerator are left out.
    """
    return {key: value for key, value in settings_and_code(run).items() if not key.endswith(_CODE_KEYS)}


def settings_and_code(run: Run) -> dict[str, Any]:
    """List the same with the fingerprints of a user's code, which tell two versions of one class apart."""
    settings = flatten(run.config.model_dump(mode="json"))
    return {key: value for key, value in settings.items() if not key.startswith(_NOT_SETTINGS)}


def differing_settings(runs: Sequence[Run]) -> pd.DataFrame:
    """Tabulate, as text, the model of each run and the settings in which the runs differ, but for the seed."""
    settings = pd.DataFrame([{key: str(value) for key, value in settings_of(run).items()} for run in runs])
    differing = [key for key in settings.columns.drop(["model.name", "seed"]) if _differs(settings, key)]
    table = settings[["model.name", *differing]].fillna("")
    return table.rename(columns=lambda key: key.removesuffix(".name"))


def _differs(settings: pd.DataFrame, key: str) -> bool:
    """Tell whether a setting varies. An option of a model or of features must vary among runs that use the same."""
    section, _, option = key.partition(".")
    if section in ("model", "features", "optimizer", "scheduler", "search") and option != "name":
        return settings[key].groupby(settings[f"{section}.name"]).nunique().max() > 1
    return settings[key].nunique() > 1


def swept_keys(settings: pd.DataFrame) -> list[str]:
    """Pick the columns of `differing_settings` that vary by themselves, unlike the features that a model brings."""
    keys: list[str] = []
    n_combinations = 1
    for key in sorted(settings.columns, key=lambda key: "." in key):  # the choices of groups come first
        n_with_key = len(settings[[*keys, key]].drop_duplicates())
        if n_with_key > n_combinations:
            keys.append(key)
            n_combinations = n_with_key
    return keys


def study_name(run: Run) -> str:
    """Give the name of a run's study. One that has none is called after its folder."""
    name, root = run.results["data"], run.config.data.root
    return PureWindowsPath(root).name or name if name == "custom" and root else name  # that class takes either slash


def is_evaluation(run: Run) -> bool:
    """Tell whether a run's scores are those of its models on other recordings."""
    return bool(run.results.get("evaluated_on_other_data"))
