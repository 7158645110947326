"""Rank runs. Only runs on the same data under the same protocol are ranked together, and by validation scores."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindstate.config import flatten
from mindstate.errors import MindstateError, warn
from mindstate.results import statistics, summary
from mindstate.results.run import Run
from mindstate.storage import digest

_NOT_SETTINGS = ("out", "fold", "logger.", "report.", "data.root", "trainer.threads", "trainer.accelerator")


@dataclass
class Ranking:
    title: str
    runs: list[Run]  # the best on validation first
    table: pd.DataFrame
    notes: list[str]


def find_runs(folders: Sequence[Path]) -> list[Run]:
    runs = {}
    for folder in folders:
        if not (found := sorted(path.parent for path in folder.rglob("identity.json"))):
            raise MindstateError(f"{folder} holds no run.\nName a run's folder, or a sweep's.")
        for run in map(Run, found):
            try:
                _ = run.config, run.predictions  # reading them checks them
                runs[run.path.resolve()] = run
            except MindstateError as error:
                warn(f"Left out: {str(error).splitlines()[0]}")
    if not runs:
        raise MindstateError("There is no finished run to compare.\nFinish one by repeating its command.")
    return list(runs.values())


def settings_of(run: Run) -> dict[str, Any]:
    flat = flatten(run.config.model_dump(mode="json"))
    return {key: value for key, value in flat.items() if not key.startswith(_NOT_SETTINGS)}


def _labels(runs: list[Run]) -> pd.DataFrame:
    """The settings in which the runs differ. A part's options count only between runs of the same part."""
    settings = pd.DataFrame([{key: str(value) for key, value in settings_of(run).items()} for run in runs])
    kept = ["model.name"]
    for key in settings.columns.drop("model.name"):
        part = key.partition(".")[0] + ".name"
        within = settings[part] if part in ("model.name", "features.name") and key != part else np.zeros(len(runs))
        if settings[key].groupby(within).nunique().max() > 1:
            kept.append(key)
    return settings[kept].fillna("").rename(columns=lambda key: key.removesuffix(".name"))


def rank(runs: list[Run]) -> list[Ranking]:
    groups: dict[str, list[Run]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.results["leaky"], -run.results["validation"]["balanced_accuracy"])):
        data = run.config.data.model_dump(include={"spans", "events", "crop"})
        alike = [run.results["data_fingerprint"], run.results["classes"], data, run.config.split.model_dump()]
        groups[digest([*alike, summary.tags(run.results)])].append(run)
    return [_ranking(group) for group in groups.values()]


def _ranking(runs: list[Run]) -> Ranking:
    first, table = runs[0].results, _labels(runs)
    best = ", ".join(f"{key}={value}" for key, value in table.iloc[0].items() if value)
    found = [run.results["statistics"] for run in runs]
    table["validation"] = [run.results["validation"]["balanced_accuracy"] for run in runs]
    table["test"] = [own["balanced_accuracy"] for own in found]
    table["95% interval"] = ["{:.3f} to {:.3f}".format(*own["interval"]) if own["interval"] else "" for own in found]
    notes = [
        f"Best on validation: {best}. Its balanced accuracy on test is {table['test'][0]:.3f}; "
        f"chance is {first['chance']['balanced_accuracy']:.3f}."
    ]
    if len(runs) > 1:
        notes.append(_tests(runs, table))
    table["run"] = [run.path.name for run in runs]
    tags = "".join(f", {tag}" for tag in summary.tags(first))
    return Ranking(
        f"{first['data']}, split={runs[0].config.split.name}{tags}", runs, table, notes + summary.caveats(first)
    )


def _tests(runs: list[Run], table: pd.DataFrame) -> str:
    """Add the paired tests to `table`, and say how they were made."""
    unit = runs[0].results["statistics"]["unit"]
    scores = pd.concat([statistics.recalls(run.predictions, unit).mean(axis=1) for run in runs], axis=1, join="inner")
    if len(scores) <= statistics.FEWEST_UNITS:
        return f"The runs share {len(scores)} {unit}s: too few to conclude that any two differ."
    columns = list(scores.to_numpy().T)
    table["p against best"] = [np.nan, *statistics.holm([statistics.paired_test(columns[0], c) for c in columns[1:]])]
    text = f"p: Wilcoxon's signed-rank test over {len(scores)} {unit}s, with Holm's correction."
    if result := statistics.anova(columns):
        degrees = f"{len(runs) - 1}, {len(runs) * (len(scores) - 1)}"
        text += f" One-way ANOVA, which ignores the pairing: F({degrees}) = {result[0]:.2f}, p = {result[1]:.2g}."
    return text + " There are too few people to conclude anything about other people." * (unit != "subject")


def inflation(runs: list[Run]) -> pd.DataFrame:
    """Each leaky run beside the sound runs that differ from it in the split alone."""

    def rest(run: Run) -> list[Any]:
        return [
            run.results["data_fingerprint"],
            {k: v for k, v in settings_of(run).items() if not k.startswith("split.")},
        ]

    pairs = [(a, b) for a in runs if a.results["leaky"] for b in runs if not b.results["leaky"] and rest(a) == rest(b)]
    if not pairs:
        return pd.DataFrame()
    leaky, sound = (
        np.array([run.results["statistics"]["balanced_accuracy"] for run in side]) for side in zip(*pairs, strict=True)
    )
    more = {
        "sound split": [b.config.split.name for _, b in pairs],
        "sound": sound,
        "leaky": leaky,
        "inflation": leaky - sound,
    }
    return _labels([a for a, _ in pairs]).assign(**more)
