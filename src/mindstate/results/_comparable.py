"""Divide runs into the groups that can be ranked together, and say what keeps the groups apart."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mindstate.config._pool import members_of
from mindstate.results import summary
from mindstate.results._settings import differing_settings, is_evaluation, study_name, swept_keys
from mindstate.results.run import Run
from mindstate.storage import digest

_LABELLING = {"spans", "events", "crop", "label_map"}


@dataclass(frozen=True)
class Comparable:
    """Runs on the same data and classes, under the same split, and with the same marks."""

    title: str  # no other group has it
    runs: list[Run]
    why_apart: str  # a sentence, or empty if there is no other group


def comparable_groups(runs: Sequence[Run]) -> list[Comparable]:
    """Group runs, and keep their order."""
    by_task: dict[str, list[Run]] = defaultdict(list)
    for run in runs:
        by_task[digest(_task(run))].append(run)
    groups = list(by_task.values())
    tasks = [_task(group[0]) for group in groups]
    titled = zip(_distinct_titles(groups), groups, tasks, strict=True)
    return [Comparable(title, group, _why_apart(task, tasks)) for title, group, task in titled]


def _why_apart(task: dict[str, Any], all_tasks: list[dict[str, Any]]) -> str:
    reasons = set()
    for other in all_tasks:
        differences = {reason for reason in task if task[reason] != other[reason]}
        reasons |= {"other data"} & differences or differences  # other data bring all else along
    listed = " or ".join(reason for reason in task if reason in reasons)
    return f"This table is kept apart from runs with {listed}, whose scores answer another question." if listed else ""


def _task(run: Run) -> dict[str, Any]:
    """Give all that two runs must share to be ranked together, by the words for a difference in it."""
    studies = [run.config.data, *members_of(run.config.data).values()]
    return {
        "other data": run.results["data_fingerprint"],
        "other classes": run.results["classes"],
        "other labels or spans of time": [study.model_dump(include=_LABELLING) for study in studies],
        "another split": None if is_evaluation(run) else run.config.split.model_dump(exclude={"n_train_subjects"}),
        "other marks": summary.tags(run.results),
    }


def _distinct_titles(groups: list[list[Run]]) -> list[str]:
    """Name each group by its study, split and marks. Where those are alike, add what differs, or else a number."""
    plain_titles = [_title(group[0]) for group in groups]
    titles = list(plain_titles)
    for title in set(plain_titles):
        positions = [position for position, other in enumerate(plain_titles) if other == title]
        settings = differing_settings([groups[position][0] for position in positions])
        settings = settings.filter(regex=r"^(data|split)\.")
        for position, (_, values) in zip(positions, settings[swept_keys(settings)].iterrows(), strict=True):
            titles[position] = ", ".join([title, *(f"{key}={value}" for key, value in values.items() if value)])
    counts = Counter(titles)
    return [f"{title} (table {number})" if counts[title] > 1 else title for number, title in enumerate(titles, 1)]


def _title(run: Run) -> str:
    protocol = "evaluated as other recordings" if is_evaluation(run) else f"split={run.config.split.name}"
    return ", ".join([study_name(run), protocol, *summary.tags(run.results)])
