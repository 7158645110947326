"""Set the runs of a table's preset beside the paper's own figures."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mindstate.config._table import Measure, Protocol, Table
from mindstate.results import electrodes, metrics, statistics, summary
from mindstate.results._differences import difference, in_points
from mindstate.results.run import Run

_ELECTRODE_RANKS = {"error_of_best_electrode": 0, "error_of_second_electrode": 1, "error_of_third_electrode": 2}
_PROTOCOLS: dict[Protocol, str] = {"paper": "the paper's protocol", "unseen_people": "unseen people"}
_ANOVA = "The paper's one-way ANOVA on accuracy, which ignores the pairing and shared training data, and is no evidence"
_NOT_RUN = "not run"
_METHOD = "Our figures are means over people. The paper's are as it prints them, and come from its own recordings."


@dataclass(frozen=True)
class PaperTable:
    """A paper's table with our figures, and the tables that go with it."""

    title: str
    tables: dict[str, pd.DataFrame]  # of text, by their titles; the first is the paper's
    notes: list[str]
    caveats: list[str]
    caption: str = ""  # on the people and chance, for each of the tables


def paper_table(table: Table, runs: Mapping[tuple[str, Protocol], Run]) -> PaperTable:
    """Tabulate the finished `runs`, which go by their row and protocol."""
    is_simulated = any(run.results["simulated"] for run in runs.values())
    title = f"{table.title}, with ours on simulated data" if is_simulated else table.title
    tables = {
        title: _beside_the_paper(table, runs),
        "Balanced accuracy on unseen people": _on_unseen_people(table, runs),
        "Differences in balanced accuracy, paired": _differences(table, runs),
        _ANOVA: _anova(table, runs),
    }
    for name in table.by_person:
        if (name, "paper") in runs:
            tables[f"By person: {table.rows[name].title}"] = _by_person(table, runs[name, "paper"])

    caveats = list(dict.fromkeys(text for run in runs.values() for text in summary.caveats(run.results)))
    if is_simulated:
        caveats.append("Simulated figures neither support the paper nor speak against it, so they have no intervals.")
    filled = {name: frame.loc[:, (frame != "").any()] for name, frame in tables.items() if not frame.empty}
    return PaperTable(title, filled, [_METHOD, *table.notes], caveats, _caption(list(runs.values())))


def _caption(runs: list[Run]) -> str:
    counts = sorted({len(run.results["subjects"]) for run in runs})
    chances = sorted({_percent(run.results["chance"]["balanced_accuracy"]) for run in runs})
    people = " or ".join(summary._count_units(count, "subject") for count in counts)
    return (
        f"Ours are tested on {people}, and chance is a balanced accuracy of {' or '.join(chances)}. The figure to "
        "quote for a method is its balanced accuracy on unseen people."
    )


def _beside_the_paper(table: Table, runs: Mapping[tuple[str, Protocol], Run]) -> pd.DataFrame:
    lines = []
    for name, row in table.rows.items():
        own_runs = [runs.get((name, protocol)) for protocol in _PROTOCOLS]
        for measure, word in table.measures.items():
            cells = [row.title, word, row.paper.get(measure, "")]
            for run in own_runs:
                cells += [_percent(measured(run, measure)), _marks(run)] if run else [_NOT_RUN, ""]
            lines.append([*cells, *_context(own_runs, measure)])
    columns = ["method", "measure", "paper", "ours", "marks", "ours on unseen people", "marks there"]
    return pd.DataFrame(lines, columns=[*columns, "people", "chance"])


def _context(runs: list[Run | None], measure: Measure) -> list[str]:
    """Give the people tested and a measure's chance level, twice if they differ between a row's two runs."""
    all_results = [run.results for run in runs if run]
    people = [str(len(results["subjects"])) for results in all_results]
    chances = []
    if "accuracy" in measure or "error" in measure:
        name = "balanced_accuracy" if measure == "training_accuracy" else "accuracy"
        levels = [results["chance"][name] for results in all_results]
        chances = [_percent(1 - level if "error" in measure else level) for level in levels]
    return [" and ".join(dict.fromkeys(texts)) for texts in (people, chances)]


def measured(run: Run, measure: Measure) -> float | None:
    """Work out one of the papers' measures, from 0 to 1. Give None if the run's model has no such figure."""
    if measure in metrics.NAMES:
        return run.results["subject_mean"][measure]
    if measure == "error":
        return 1 - run.results["subject_mean"]["accuracy"]
    if measure == "best_person":
        return max(scores["accuracy"] for scores in run.results["subjects"].values())
    if measure == "training_accuracy":
        return _training_accuracy(run)
    errors = run.electrode_errors()
    if errors is None or errors["channel"].nunique() <= _ELECTRODE_RANKS[measure]:
        return None
    by_person = errors.pivot_table(values="test_error", index="subject", columns="channel")
    return float(np.sort(by_person.to_numpy(), axis=1)[:, _ELECTRODE_RANKS[measure]].mean())


def _training_accuracy(run: Run) -> float | None:
    """Average the folds' balanced accuracy on their training batches, during the epoch that each kept."""
    scores = []
    for fold in run.results["folds"]:
        curves = run.table(f"folds/{fold['fold']}/curves.csv")
        if curves.empty or "train_balanced_accuracy" not in curves:
            return None
        scores.append(curves.loc[curves["epoch"] == fold["best_epoch"], "train_balanced_accuracy"].iloc[-1])
    return float(np.mean(scores))


def _on_unseen_people(table: Table, runs: Mapping[tuple[str, Protocol], Run]) -> pd.DataFrame:
    lines = []
    for name, row in table.rows.items():
        run = runs.get((name, "unseen_people"))
        if run:
            estimate = run.results["statistics"]
            score = _percent(estimate["balanced_accuracy"])
            interval = " to ".join(map(_percent, estimate["interval"] or ())) if _may_claim(run) else ""
            chance = _percent(run.results["chance"]["balanced_accuracy"])
            units = summary._count_units(estimate["n_units"], estimate["unit"])
            lines.append([row.title, score, interval, chance, units, _marks(run)])
    return pd.DataFrame(lines, columns=["method", "balanced accuracy", "95% interval", "chance", "over", "marks"])


def _differences(table: Table, runs: Mapping[tuple[str, Protocol], Run]) -> pd.DataFrame:
    lines = {}  # by the pair of runs, since a paper's protocol may be the one on unseen people
    for first_name, second_name in table.differences:
        for protocol in _PROTOCOLS:
            first, second = runs.get((first_name, protocol)), runs.get((second_name, protocol))
            gain = difference(first, second) if first and second else None
            if first and second and gain:
                may_claim = _may_claim(first) and _may_claim(second)
                interval = " to ".join(map(in_points, gain.interval or ())) if may_claim else ""
                titles = [table.rows[first_name].title, table.rows[second_name].title]
                units = summary._count_units(gain.n_units, gain.unit)
                cells = [first.results["tested_on"], in_points(gain.mean), interval, units, _marks(first, second)]
                lines[first.path, second.path] = [*titles, *cells]
    columns = ["method", "less", "tested on", "points", "95% interval", "over", "marks"]
    return pd.DataFrame(list(lines.values()), columns=columns)


def _anova(table: Table, runs: Mapping[tuple[str, Protocol], Run]) -> pd.DataFrame:
    lines = []
    for names in table.anova:
        own_runs = [runs[name, "paper"] for name in names if (name, "paper") in runs]
        groups = [np.array([each["accuracy"] for each in run.results["subjects"].values()]) for run in own_runs]
        outcome = statistics.anova(groups) if len(own_runs) == len(names) else None
        if outcome:
            degrees = f"{len(groups) - 1}, {sum(map(len, groups)) - len(groups)}"
            titles = " against ".join(table.rows[name].title for name in names)
            lines.append([titles, degrees, f"{outcome[0]:.2f}", f"{outcome[1]:.2g}", _marks(*own_runs)])
    return pd.DataFrame(lines, columns=["methods", "degrees of freedom", "F", "p", "marks"])


def _by_person(table: Table, run: Run) -> pd.DataFrame:
    errors = run.electrode_errors()
    if errors is not None:
        return electrodes.best_by_person(errors).assign(marks=_marks(run))
    words = {measure: word for measure, word in table.measures.items() if measure in metrics.NAMES}
    lines = [
        [subject, *(_percent(scores[measure]) for measure in words), _marks(run)]
        for subject, scores in run.results["subjects"].items()
    ]
    return pd.DataFrame(lines, columns=["subject", *words.values(), "marks"])


def _may_claim(run: Run) -> bool:
    return not any(run.results[mark] for mark in ("simulated", "leaky", "confounded"))


def _marks(*runs: Run) -> str:
    return ", ".join(dict.fromkeys(mark for run in runs for mark in summary.tags(run.results)))


def _percent(value: float | None) -> str:
    return "" if value is None or np.isnan(value) else f"{value:.1%}"
