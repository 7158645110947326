"""Rank the settings of some runs.

Only runs on the same data under the same protocol are ranked together. They are ranked by their validation scores.
The winner's own test score is still too high, so the figure to quote comes from `mindstate.results.selection`.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations, product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindstate.errors import MindstateError, listing, warn
from mindstate.results import statistics, summary
from mindstate.results._comparable import Comparable, comparable_groups
from mindstate.results._differences import in_points, paired_difference, scores_over_seeds
from mindstate.results._repeats import Repeats, group_repeats
from mindstate.results._settings import differing_settings, is_evaluation, settings_of, study_name, swept_keys
from mindstate.results.run import Run
from mindstate.results.selection import Selection, _choose_among
from mindstate.results.side_figures import nuisance_warning

_BROUGHT_BY_A_MODEL = ("features", "trainer.", "augment.", "optimizer", "scheduler", "callbacks")


@dataclass
class Ranking:
    """Settings that can be compared, in the order of their validation scores."""

    title: str  # the data, the split and the marks that the runs share
    runs: list[Run]  # setting by setting, with the best on validation first
    table: pd.DataFrame  # a row a setting: what differs, its scores, and its difference from the best
    notes: list[str]  # on the figure to quote, the best setting, the seeds, the tests and the marks
    # Each fold's own choice among `runs`, with its test score. None for one setting, or without shared folds.
    selection: Selection | None = None
    settings: list[Repeats] = field(default_factory=list)  # the runs of each row
    keys: list[str] = field(default_factory=list)  # the columns that tell a reader which setting a row is

    @property
    def quoted(self) -> dict[str, Any] | None:
        """The statistics of the figure to quote, if there is one."""
        if self.selection:
            return self.selection.statistics
        # The recordings of an evaluation had no part in the ranking.
        is_unchosen = len(_rivals(self.settings)) == 1 or (self.settings and is_evaluation(self.runs[0]))
        return self.settings[0].statistics if is_unchosen else None


def find_runs(folders: Sequence[Path]) -> list[Run]:
    """Find each finished run in some folders once, at any depth. Warn of unfinished and damaged ones.

    A folder without a run is refused, and so is finding no finished run at all.
    """
    runs = {}
    for folder in folders:
        run_folders = sorted(path.parent for path in folder.rglob("identity.json"))
        if not run_folders and (folder / "results.json").exists():
            _ = Run(folder).results  # it says what such a folder lacks
        if not run_folders:
            raise MindstateError(f"{folder} holds no run.\nName a run's folder, or a sweep's.")
        for run_folder in run_folders:
            run = Run(run_folder)
            try:
                _ = run.config, run.predictions  # reading them checks them
                for name in ("validation.csv", "splits.csv"):
                    run.table(name)
            except MindstateError as error:
                warn(f"Left out: {str(error).splitlines()[0]}")
            else:
                runs[run.path.resolve()] = run
    if not runs:
        raise MindstateError("There is no finished run to compare.\nFinish one by repeating its command.")
    return list(runs.values())


def rank(runs: list[Run]) -> list[Ranking]:
    """Group the runs by data, classes, split and marks, and rank each group's settings on validation.

    Runs that differ in their seed alone share a row. Confounded and leaky groups come last.
    """
    rankings = [_ranking(group) for group in comparable_groups(runs)] if runs else []
    return sorted(
        rankings,
        key=lambda each: (
            each.runs[0].results["leaky"],
            each.runs[0].results["confounded"],
            -each.settings[0].validation,
        ),
    )


def _ranking(group: Comparable) -> Ranking:
    settings = sorted(group_repeats(group.runs), key=lambda each: (-each.n_train_subjects, -each.validation))
    rivals = _rivals(settings)
    runs = [run for setting in settings for run in setting.runs]
    results = runs[0].results
    table = differing_settings([setting.runs[0] for setting in settings])
    keys = [key for key in table if not _comes_with_the_model(table, key)]
    names = [", ".join(f"{key}={value}" for key, value in row.items() if value) for _, row in table[keys].iterrows()]
    with_the_model = [key for key in table if key not in keys]
    if is_evaluation(runs[0]):
        table["trained run"] = [Path(setting.runs[0].results["evaluated_run"]).name for setting in settings]
        keys.append("trained run")
    table = table.join(_scores(settings))

    selection = _choose_among(rivals) if len(rivals) > 1 and not is_evaluation(runs[0]) else None
    if selection:
        n_won = Counter(runs[choice] for each in selection.by_seed.values() for choice in each.choices.values())
        table["folds won"] = [sum(n_won[run] for run in setting.runs) for setting in settings]
    notes = _findings(rivals, names[0], selection) + _on_seeds(settings, names, selection)
    if len(rivals) < len(settings):
        notes.append("Only the settings with the most training people can be the best. The others are listed below.")
    if len(settings) > 1:
        differences, explanation = _against_best(settings)
        table = table.join(differences)
        notes.append(explanation)
    if with_the_model:
        notes.append(f"The models also differ in {listing(with_the_model, 4)}: see comparison.csv.")
    table["run"] = [setting.runs[0].path.name for setting in settings]
    notes += filter(None, [nuisance_warning(results), group.why_apart, *summary.caveats(results)])
    return Ranking(group.title, runs, table, notes, selection, settings, keys)


def _rivals(settings: list[Repeats]) -> list[Repeats]:
    """Keep the settings with the first one's training people. With fewer, other people validate, or nobody does."""
    return [setting for setting in settings if setting.n_train_subjects == settings[0].n_train_subjects]


def _comes_with_the_model(settings: pd.DataFrame, key: str) -> bool:
    return key.startswith(_BROUGHT_BY_A_MODEL) and settings.groupby("model")[key].nunique().max() == 1


def _scores(settings: list[Repeats]) -> pd.DataFrame:
    """Tabulate each setting's scores. The columns on seeds and on nuisances are there only if they say something."""
    has_several_seeds = len({seed for setting in settings for seed in setting.by_seed}) > 1
    rows = []
    for setting in settings:
        row: dict[str, Any] = {"seed": ", ".join(map(str, setting.by_seed))} if has_several_seeds else {}
        row |= {"validation": setting.validation, "test": setting.statistics["balanced_accuracy"]}
        if has_several_seeds:
            row["SD over seeds"] = setting.spread
        row |= _interval_cells(setting.statistics, setting.runs[0])
        nuisances = pd.DataFrame([run.results.get("nuisances") or {} for run in setting.runs])
        if not nuisances.empty:
            row["best nuisance"] = nuisances.mean().max()
        rows.append(row)
    return pd.DataFrame(rows)


def _interval_cells(estimate: dict[str, Any], run: Run) -> dict[str, Any]:
    """Give a score's interval as text and as numbers. A confounded design has none."""
    if not estimate["interval"] or run.results["confounded"]:
        return {"95% interval": "", "low": np.nan, "high": np.nan}
    low, high = estimate["interval"]
    return {"95% interval": f"{low:.3f} to {high:.3f}", "low": low, "high": high}


def _findings(settings: list[Repeats], best_name: str, selection: Selection | None) -> list[str]:
    """Word the figure to quote, and name the setting to use."""
    best = settings[0]
    results = best.runs[0].results
    own_score = summary.describe_score(best.statistics, results)
    if len(settings) == 1:
        return [f"{best_name} has {own_score}"]
    if is_evaluation(best.runs[0]):
        return [f"{best_name} was best on validation in training, and here has {own_score}"]
    advice = f"Use {best_name}, which is best on all validation data. Its own test score is optimistic."
    if selection is None:
        return [
            "These runs do not share their folds, so the best of them has no unbiased score. To get one, give the runs "
            "the same seeds and a split of whole people or recordings.",
            advice,
        ]
    lead = "Chosen inside each fold" if results["confounded"] or results["leaky"] else "The figure to quote"
    return [
        f"{lead}: when each fold chooses among these {len(settings)} settings on its own validation data, the test "
        f"gives {summary.describe_score(selection.statistics, results)}",
        advice,
    ]


def _on_seeds(settings: list[Repeats], names: list[str], selection: Selection | None) -> list[str]:
    """Say how the seeds were treated, and which settings lack some."""
    seeds = sorted({seed for setting in settings for seed in setting.by_seed})
    notes = []
    if any(len(setting.runs) > 1 for setting in settings):
        notes.append(
            f"Seeds ({listing(map(str, seeds))}) are repeats. Each person's score is averaged over them, so they add "
            "no people to an interval or a test. SD is the standard deviation of the seeds' test scores."
        )
    gaps = []
    for name, setting in zip(names, settings, strict=True):
        if lacking := [str(seed) for seed in seeds if seed not in setting.by_seed]:
            gaps.append(f"[{name}] lacks seed {listing(lacking)}")
    if gaps:
        text = f"Some settings lack a seed, so each row uses the seeds that it has: {listing(gaps)}."
        if selection and all(seed in setting.by_seed for seed in selection.by_seed for setting in settings):
            text += (
                f" The folds chose only with the seeds that all settings have ({listing(map(str, selection.by_seed))})."
            )
        elif selection:
            text += " The folds chose among the first run of each setting."
        notes.append(text)
    return notes


def _against_best(settings: list[Repeats]) -> tuple[pd.DataFrame, str]:
    """Tabulate each later setting's paired difference from the first, and say how it was worked out."""
    if settings[0].runs[0].results["confounded"]:
        return pd.DataFrame(), "The design is confounded, so no setting is tested against another."
    unit = settings[0].statistics["unit"]
    scores = [scores_over_seeds(setting.runs, unit) for setting in settings]
    # Any setting could have come first, so the correction counts all pairs.
    pairs = {(a, b): paired_difference(scores[b], scores[a]) for a, b in combinations(range(len(scores)), 2)}
    p_values = {pair: gap.p_value for pair, gap in pairs.items() if gap and gap.p_value is not None}
    corrected = dict(zip(p_values, statistics.holm(list(p_values.values())), strict=True))

    gaps = {row: gap for (first, row), gap in pairs.items() if first == 0 and gap}
    rows = {}
    for row, gap in gaps.items():
        low, high = gap.interval or (np.nan, np.nan)
        rows[row] = {"difference": gap.mean, "difference low": low, "difference high": high}
        if gap.interval:
            rows[row]["p against best"] = corrected[0, row]
    table = pd.DataFrame.from_dict(rows, orient="index")

    counts = sorted({gap.n_units for gap in gaps.values() if gap.interval})
    if not counts:
        shared = summary._count_units(max((gap.n_units for gap in gaps.values()), default=0), unit)
        return table, f"The settings share only {shared}, which is too few to conclude that any two differ."
    units = ("at least " if len(counts) > 1 else "") + summary._count_units(counts[0], unit)
    explanation = (
        f"Differences from the best are in points, paired over {units}, with 95% intervals that allow for shared "
        "training data. The lower end of an interval shows how much worse than the best a setting may be. p is from "
        "the paired t-test, corrected for all pairs by Holm's method. The intervals are not corrected."
    )
    if unit != "subject":
        explanation += " There are too few people to conclude anything about other people."
    return table, explanation


def inflation(runs: list[Run]) -> pd.DataFrame:
    """Set each leaky setting beside the sound ones that differ from it in the split alone, with one row a pair.

    The column `inflation` is the difference of their balanced accuracies. Without such a pair, the table is empty.
    """
    settings = group_repeats([run for run in runs if not is_evaluation(run)])
    leaky_ones = [each for each in settings if each.runs[0].results["leaky"]]
    sound_ones = [each for each in settings if not (each in leaky_ones or each.runs[0].results["confounded"])]
    pairs = [(a, b) for a in leaky_ones for b in sound_ones if _all_but("split", a) == _all_but("split", b)]
    if not pairs:
        return pd.DataFrame()
    table = differing_settings([leaky.runs[0] for leaky, _ in pairs])
    return table.join(pd.DataFrame([_inflation_row(leaky, sound) for leaky, sound in pairs]))


def _inflation_row(leaky: Repeats, sound: Repeats) -> dict[str, Any]:
    run, estimate = sound.runs[0], sound.statistics
    gap = paired_difference(*(scores_over_seeds(each.runs, estimate["unit"]) for each in (leaky, sound)))
    has_same_units = gap and gap.n_units == estimate["n_units"] == leaky.statistics["n_units"]
    return {
        "study": study_name(run),
        "sound split": run.config.split.name,
        "sound": estimate["balanced_accuracy"],
        "leaky": leaky.statistics["balanced_accuracy"],
        "inflation": leaky.statistics["balanced_accuracy"] - estimate["balanced_accuracy"],
        "95% interval, points": " to ".join(map(in_points, gap.interval or ())) if gap and has_same_units else "",
        "over": summary._count_units(estimate["n_units"], estimate["unit"]),
        "chance": run.results["chance"]["balanced_accuracy"],
        "marks": ", ".join(summary.tags(run.results)),
    }


def _adaptation_gains(rankings: Sequence[Ranking]) -> pd.DataFrame:
    """Pair each adapted setting with the same one unadapted, where their marks keep them in different tables."""
    tables = [each.settings for each in rankings if not is_evaluation(each.runs[0])]
    claiming = [own for own in tables if own and not {"leaky", "confounded"} & {*summary.tags(own[0].runs[0].results)}]
    pairs = [
        (adapted, plain)
        for first, second in permutations(claiming, 2)
        for adapted, plain in product(first, second)
        if plain.runs[0].config.adapt.name == "none" != adapted.runs[0].config.adapt.name
        and _all_but("adapt", adapted) == _all_but("adapt", plain)
    ]
    if not pairs:
        return pd.DataFrame()
    table = differing_settings([adapted.runs[0] for adapted, _ in pairs])
    table = table[list(dict.fromkeys(["model", *swept_keys(table)]))]
    gains = pd.DataFrame([_gain_row(adapted, plain) for adapted, plain in pairs])
    return table.drop(columns="adapt", errors="ignore").join(gains)


def _gain_row(adapted: Repeats, plain: Repeats) -> dict[str, Any]:
    run, unit = adapted.runs[0], plain.statistics["unit"]
    gap = paired_difference(scores_over_seeds(adapted.runs, unit), scores_over_seeds(plain.runs, unit))
    low, high = (gap and gap.interval) or (np.nan, np.nan)
    return {
        "adapt": run.config.adapt.name,
        "unadapted": plain.statistics["balanced_accuracy"],
        "adapted": adapted.statistics["balanced_accuracy"],
        "difference": gap.mean if gap else np.nan,
        "difference low": low,
        "difference high": high,
        "over": summary._count_units(gap.n_units if gap else 0, unit),
        "chance": run.results["chance"]["balanced_accuracy"],
        "marks": ", ".join(summary.tags(run.results)),
    }


def _all_but(group: str, setting: Repeats) -> tuple[str, dict[str, Any]]:
    run = setting.runs[0]
    settings = {key: value for key, value in settings_of(run).items() if not key.startswith((f"{group}.", "seed"))}
    return run.results["data_fingerprint"], settings
