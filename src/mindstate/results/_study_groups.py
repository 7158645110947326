"""Find, among ranked runs, the studies that can be set side by side and the models that they share."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mindstate.results import summary
from mindstate.results._differences import scores_over_seeds, unit_scores
from mindstate.results._over_studies import OverStudies
from mindstate.results._settings import is_evaluation, settings_of, study_name
from mindstate.results.compare import Ranking
from mindstate.results.run import Run

_OF_A_STUDY = ("data.", "window.", "clean.", "split.")  # each study may bring its own
_POOLED = "The studies were trained together, so their differences are not quite independent."


def over_studies(rankings: Sequence[Ranking]) -> list[OverStudies]:
    """Make a table for each set of studies that have the same marks, and for each pool of studies."""
    trained = [ranking.runs for ranking in rankings if not is_evaluation(ranking.runs[0])]
    pools = [runs for runs in trained if "study" in runs[0].predictions]
    by_marks: dict[tuple[str, ...], list[list[Run]]] = defaultdict(list)
    for runs in trained:
        if "study" not in runs[0].predictions:
            by_marks[tuple(summary.tags(runs[0].results))].append(runs)
    groups = [group for studies in by_marks.values() for group in _each_study_once(studies) if len(group) > 1]
    chosen = {ranking.runs[0]: ranking.selection.statistics for ranking in rankings if ranking.selection}
    return [*(_of_separate_studies(group, chosen) for group in groups), *map(_of_a_pool, pools)]


def _each_study_once(studies: list[list[Run]]) -> list[list[list[Run]]]:
    """Divide lists of runs into groups in which no recordings come twice, as they would under two splits."""
    are_distinct = not any(_share_recordings(a[0], b[0]) for n, a in enumerate(studies) for b in studies[:n])
    if are_distinct:
        return [studies]
    groups: list[list[list[Run]]] = []
    for runs in sorted(studies, key=lambda runs: str(runs[0].path)):  # in an order that no score decides
        for group in groups:
            has_its_split = group[0][0].config.split == runs[0].config.split
            if has_its_split and not any(_share_recordings(runs[0], others[0]) for others in group):
                group.append(runs)
                break
        else:
            groups.append([runs])
    return groups


def _share_recordings(a: Run, b: Run) -> bool:
    has_one_folder = a.config.data.root is not None and a.config.data.root == b.config.data.root
    is_one_dataset = a.config.data.name == b.config.data.name and bool(a.results.get("credit"))
    return has_one_folder or is_one_dataset or a.results["data_fingerprint"] == b.results["data_fingerprint"]


def _of_separate_studies(studies: list[list[Run]], chosen: dict[Run, dict[str, Any]]) -> OverStudies:
    """`chosen` holds each study's figure to quote, by its first run."""
    runs_by_name: dict[str, list[Run]] = {}
    for runs in sorted(studies, key=lambda runs: (study_name(runs[0]), str(runs[0].path))):
        name = study_name(runs[0])
        runs_by_name[f"{name} ({len(runs_by_name) + 1})" if name in runs_by_name else name] = runs
    quoted = {name: chosen[runs[0]] for name, runs in runs_by_name.items() if runs[0] in chosen}
    return replace(_tabulated("Models over studies", runs_by_name, pooled=False), quoted=quoted)


def _of_a_pool(runs: list[Run]) -> OverStudies:
    names = sorted(runs[0].predictions["study"].unique())
    return _tabulated("Models over pooled studies", dict.fromkeys(names, runs), pooled=True)


def _tabulated(heading: str, studies: dict[str, list[Run]], pooled: bool) -> OverStudies:
    model_of = _model_names(list(studies.values()))
    repeats: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
    leads_on_validation = defaultdict(list)
    chance, units = {}, {}
    for name, runs in studies.items():
        first = unit_scores(runs[0], study=name if pooled else None)
        units[name] = first.unit
        chance[name] = 1 / first.recalls.shape[1]
        for run in runs:
            repeats[model_of[run]][name].append(run)
            leads_on_validation[model_of[run]].append(_validation_score(run) - _validation_score(runs[0]))

    models = sorted(repeats, key=lambda model: (-len(repeats[model]), -pd.Series(leads_on_validation[model]).mean()))
    scores = {
        model: {
            name: scores_over_seeds(own, units[name], name if pooled else None) for name, own in repeats[model].items()
        }
        for model in models
    }
    firsts = [runs[0] for runs in studies.values()]
    results = firsts[0].results
    splits = " and ".join(dict.fromkeys(run.config.split.name for run in firsts))
    title = ", ".join([heading, "balanced accuracy", f"split={splits}", *summary.tags(results)])
    remarks = [_POOLED] if pooled and len(models) > 1 else []
    if any(len(own) > 1 for by_study in repeats.values() for own in by_study.values()):
        remarks.append("Runs that differ only in their seed are averaged.")
    may_claim = not (results["leaky"] or results["confounded"])
    return OverStudies(
        title, scores, chance, may_claim, remarks, summary.caveats(results), marks=", ".join(summary.tags(results))
    )


def _validation_score(run: Run) -> float:
    return run.results["validation"]["balanced_accuracy"]


def _model_names(studies: list[list[Run]]) -> dict[Run, str]:
    """Name each run by its model, and by the settings that tell it from other runs of that model, but for the seed."""
    rows = {run: settings_of(run) | {"study": number} for number, runs in enumerate(studies) for run in runs}
    settings = pd.DataFrame([{key: str(value) for key, value in row.items()} for row in rows.values()], list(rows))
    names = {}
    for model, own in settings.drop(columns="seed").groupby("model.name"):
        varies_within_a_study = own.groupby("study").nunique().max() > 1
        keys = [key for key in own.columns.drop("study") if own[key].nunique() > 1]
        keys = [key for key in keys if varies_within_a_study[key] or not key.startswith(_OF_A_STUDY)]
        # Another choice of a group brings all of its options along.
        chosen_groups = tuple(key.removesuffix("name") for key in keys if key.endswith(".name"))
        keys = [key for key in keys if key.endswith(".name") or not _follows_choice(own, key, chosen_groups)]
        for run, values in own[keys].iterrows():
            words = [f"{key.removesuffix('.name')}={value}" for key, value in values.dropna().items()]
            names[run] = " ".join([str(model), *words])
    return names


def _follows_choice(settings: pd.DataFrame, key: str, chosen_groups: tuple[str, ...]) -> bool:
    group = key.partition(".")[0]
    return key.startswith(chosen_groups) and settings.groupby(f"{group}.name")[key].nunique().max() <= 1
