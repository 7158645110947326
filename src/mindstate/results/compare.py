"""Rank runs.

Only runs on the same data under the same protocol are ranked together. They are ranked by their validation scores,
because picking the best of many runs by its test score would inflate that score.
"""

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

# Keys that begin so say where and how a run was carried out, and not what was tried.
_NOT_SETTINGS = ("out", "fold", "logger.", "report.", "data.root", "trainer.threads", "trainer.accelerator")


@dataclass
class Ranking:
    """Runs that can be compared, in the order of their validation scores.

    Attributes
    ----------
    title : str
        The data, the split and the marks that the runs share.
    runs : list of Run
        The runs, with the best on validation first.
    table : DataFrame
        One row a run: the settings in which the runs differ, the balanced accuracy on `validation` and on `test`, the
        `95% interval`, `p against best` if there are enough units to test, and the name of the `run`.
    notes : list of str
        Sentences on the best run, on the tests, and on the marks.
    """

    title: str
    runs: list[Run]
    table: pd.DataFrame
    notes: list[str]


def find_runs(folders: Sequence[Path]) -> list[Run]:
    """Find the finished runs in some folders, at any depth.

    An unfinished or damaged run is left out with a warning.

    Parameters
    ----------
    folders : sequence of Path
        Folders of runs or of sweeps.

    Returns
    -------
    list of Run
        Each run once.

    Raises
    ------
    MindstateError
        If a folder holds no run, or if no run at all is finished.
    """
    runs = {}
    for folder in folders:
        run_folders = sorted(path.parent for path in folder.rglob("identity.json"))
        if not run_folders:
            raise MindstateError(f"{folder} holds no run.\nName a run's folder, or a sweep's.")
        for run_folder in run_folders:
            run = Run(run_folder)
            try:
                _ = run.config, run.predictions  # reading them checks them
            except MindstateError as error:
                warn(f"Left out: {str(error).splitlines()[0]}")
            else:
                runs[run.path.resolve()] = run
    if not runs:
        raise MindstateError("There is no finished run to compare.\nFinish one by repeating its command.")
    return list(runs.values())


def settings_of(run: Run) -> dict[str, Any]:
    """List the settings by which a run is compared with others.

    Parameters
    ----------
    run : Run
        A finished run.

    Returns
    -------
    dict
        Values by dotted key, such as `window.seconds`. Paths, logging, the report, threads and the accelerator are
        left out.
    """
    settings = flatten(run.config.model_dump(mode="json"))
    return {key: value for key, value in settings.items() if not key.startswith(_NOT_SETTINGS)}


def _differing_settings(runs: list[Run]) -> pd.DataFrame:
    """Tabulate, as text, the model of each run and the settings in which the runs differ."""
    rows = []
    for run in runs:
        rows.append({key: str(value) for key, value in settings_of(run).items()})
    settings = pd.DataFrame(rows)
    differing = [key for key in settings.columns.drop("model.name") if _differs(settings, key)]
    table = settings[["model.name", *differing]].fillna("")
    return table.rename(columns=lambda key: key.removesuffix(".name"))


def _differs(settings: pd.DataFrame, key: str) -> bool:
    """Tell whether a setting varies. An option of a model or of features must vary among runs that use the same."""
    section, _, option = key.partition(".")
    if section in ("model", "features") and option != "name":
        return settings[key].groupby(settings[f"{section}.name"]).nunique().max() > 1
    return settings[key].nunique() > 1


def rank(runs: list[Run]) -> list[Ranking]:
    """Group the runs that can be compared, and rank each group by balanced accuracy on validation.

    Parameters
    ----------
    runs : list of Run
        Finished runs.

    Returns
    -------
    list of Ranking
        One for each combination of data, classes, split and marks. The leaky ones come last.
    """
    best_first = sorted(runs, key=lambda run: (run.results["leaky"], -_validation_score(run)))
    groups: dict[str, list[Run]] = defaultdict(list)
    for run in best_first:
        groups[_task_digest(run)].append(run)
    return [_ranking(group) for group in groups.values()]


def _validation_score(run: Run) -> float:
    return run.results["validation"]["balanced_accuracy"]


def _test_score(run: Run) -> float:
    return run.results["statistics"]["balanced_accuracy"]


def _task_digest(run: Run) -> str:
    """Digest all that two runs must share to be ranked together."""
    results = run.results
    labelling = run.config.data.model_dump(include={"spans", "events", "crop"})
    split = run.config.split.model_dump()
    return digest([results["data_fingerprint"], results["classes"], labelling, split, summary.tags(results)])


def _ranking(runs: list[Run]) -> Ranking:
    """Describe one group of runs, of which the first is the best."""
    best = runs[0]
    table = _differing_settings(runs)
    best_settings = ", ".join(f"{key}={value}" for key, value in table.iloc[0].items() if value)
    notes = [
        f"Best on validation: {best_settings}. Its balanced accuracy on test is {_test_score(best):.3f}; "
        f"chance is {best.results['chance']['balanced_accuracy']:.3f}."
    ]

    table["validation"] = [_validation_score(run) for run in runs]
    table["test"] = [_test_score(run) for run in runs]
    table["95% interval"] = [_interval_text(run) for run in runs]
    if len(runs) > 1:
        p_values, explanation = _test_against_best(runs)
        if p_values is not None:
            table["p against best"] = [np.nan, *p_values]
        notes.append(explanation)
    table["run"] = [run.path.name for run in runs]

    title = ", ".join([best.results["data"], f"split={best.config.split.name}", *summary.tags(best.results)])
    return Ranking(title, runs, table, notes + summary.caveats(best.results))


def _interval_text(run: Run) -> str:
    interval = run.results["statistics"]["interval"]
    if not interval:
        return ""
    low, high = interval
    return f"{low:.3f} to {high:.3f}"


def _test_against_best(runs: list[Run]) -> tuple[list[float] | None, str]:
    """Test each later run against the first. Return the p-values, if the units suffice, and how they were made."""
    unit = runs[0].results["statistics"]["unit"]
    unit_scores = [statistics.recalls(run.predictions, unit).mean(axis=1) for run in runs]
    on_shared_units = pd.concat(unit_scores, axis=1, join="inner")
    n_units = len(on_shared_units)
    if n_units <= statistics.FEWEST_UNITS:  # a two-sided test needs one unit more than a one-sided one
        return None, f"The runs share {n_units} {unit}s: too few to conclude that any two differ."

    best, *others = on_shared_units.to_numpy().T
    p_values = statistics.holm([statistics.paired_test(best, other) for other in others])
    explanation = f"p: Wilcoxon's signed-rank test over {n_units} {unit}s, with Holm's correction."

    anova = statistics.anova([best, *others])
    if anova is not None:
        f_value, p_value = anova
        degrees = f"{len(runs) - 1}, {len(runs) * (n_units - 1)}"
        explanation += f" One-way ANOVA, which ignores the pairing: F({degrees}) = {f_value:.2f}, p = {p_value:.2g}."
    if unit != "subject":
        explanation += " There are too few people to conclude anything about other people."
    return p_values, explanation


def inflation(runs: list[Run]) -> pd.DataFrame:
    """Set each leaky run beside the sound runs that differ from it in the split alone.

    Parameters
    ----------
    runs : list of Run
        Finished runs.

    Returns
    -------
    DataFrame
        One row a pair: the settings in which the pairs differ, the name of the `sound split`, the balanced accuracies
        `sound` and `leaky`, and their difference, `inflation`. It is empty if there is no such pair.
    """
    leaky_runs = [run for run in runs if run.results["leaky"]]
    sound_runs = [run for run in runs if not run.results["leaky"]]
    pairs = []
    for leaky in leaky_runs:
        for sound in sound_runs:
            if _all_but_the_split(leaky) == _all_but_the_split(sound):
                pairs.append((leaky, sound))
    if not pairs:
        return pd.DataFrame()

    table = _differing_settings([leaky for leaky, _ in pairs])
    table["sound split"] = [sound.config.split.name for _, sound in pairs]
    table["sound"] = [_test_score(sound) for _, sound in pairs]
    table["leaky"] = [_test_score(leaky) for leaky, _ in pairs]
    table["inflation"] = table["leaky"] - table["sound"]
    return table


def _all_but_the_split(run: Run) -> tuple[str, dict[str, Any]]:
    settings = {key: value for key, value in settings_of(run).items() if not key.startswith("split.")}
    return run.results["data_fingerprint"], settings
