"""A comparison of runs as CSV, Markdown, LaTeX and a page."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mindstate.errors import warn
from mindstate.report._methods import methods_sections, write_methods
from mindstate.report._over_studies import over_studies_sections
from mindstate.report._plot import Plot
from mindstate.report._ranking_tables import INFLATION as INFLATION
from mindstate.report._ranking_tables import (
    adaptation_tables,
    inflation_tables,
    ranking_table,
    spreadsheet,
    study_tables,
)
from mindstate.report._sweep_figures import adaptation_figure, figures_across, ranking_figures
from mindstate.report._text_tables import as_latex, as_markdown
from mindstate.report.page import Section, _Link, _plots_of, write_page
from mindstate.report.style import styled
from mindstate.results import summary
from mindstate.results._over_studies import OverStudies
from mindstate.results._study_groups import over_studies as compare_over_studies
from mindstate.results.compare import Ranking, find_runs, rank
from mindstate.results.run import Run
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_json, write_text

_LONGEST_UNBROKEN_KEY = 12  # characters; on the page, a longer heading may break after a dot


def write_comparison(
    folder: Path,
    rankings: list[Ranking],
    inflation: pd.DataFrame,
    over_studies: Sequence[OverStudies] = (),
    missing: Sequence[str] = (),
) -> None:
    """Write comparison.csv, .md, .tex, .json and .html from the `rank` and `inflation` of `results.compare`.

    The page leads with `over_studies`, which also go into over_studies.csv, or else with the first ranking. An empty
    `inflation` is left out. `missing` holds sentences on the jobs that gave no run. The methods text goes beside them.
    """
    write_spreadsheet(folder / "comparison.csv", spreadsheet(rankings))

    plain: dict[str, Any] = {"rankings": [_as_plain(ranking) for ranking in rankings]}
    if over_studies:
        numbers = pd.concat([each.numbers() for each in over_studies])
        write_spreadsheet(folder / "over_studies.csv", numbers.round(4))
        plain["over_studies"] = json.loads(numbers.to_json(orient="records"))
    write_json(folder / "comparison.json", plain)

    before, after = study_tables(over_studies), [*adaptation_tables(rankings), *inflation_tables(inflation)]
    leads = [note for each in over_studies for note in each.notes()]
    leads += [f"{ranking.title}. {' '.join(ranking.notes)}" for ranking in rankings]
    markdown = as_markdown([*before, *map(ranking_table, rankings), *after], [*leads, *missing])
    write_text(folder / "comparison.md", markdown)
    for_paper = [ranking_table(ranking, for_paper=True) for ranking in rankings]
    write_text(folder / "comparison.tex", as_latex([*before, *for_paper, *after], missing))

    _write_methods(_runs_of(rankings), folder)
    _write_html(folder, rankings, inflation, over_studies, missing)


def _runs_of(rankings: list[Ranking]) -> list[Run]:
    """List all runs, in an order that no score decides."""
    return sorted((run for ranking in rankings for run in ranking.runs), key=lambda run: run.path)


def _sweep_plots(folder: Path) -> list[Plot]:
    """List the figures of the comparison of the runs in a folder. Each has its own stamp."""
    rankings = rank(find_runs([folder]))
    return _plots_of(_sections(folder, rankings, compare_over_studies(rankings)))


def _write_methods(runs: Sequence[Run], folder: Path) -> None:
    """Write the methods text of a sweep, unless that would replace a run's own or a user's files."""
    methods = folder / "methods.md"
    is_free = not methods.exists() and not (folder / "references.bib").exists()
    is_ours = methods.is_file() and methods.read_bytes().startswith(b"# Methods") and not Run(folder).finished
    if is_free or is_ours:
        write_methods(runs, folder)
    else:
        warn(f"{folder} has a methods.md or references.bib of its own, which is kept. The page has the methods text.")


def _as_plain(ranking: Ranking) -> dict[str, Any]:
    """Give a program the figure to quote, and the run that each fold chose."""
    names = [run.path.name for run in ranking.runs]
    selection = ranking.selection

    def by_name(choices: dict[int, int]) -> dict[int, str]:
        return {fold: names[choice] for fold, choice in choices.items()}

    return {
        "title": ranking.title,
        "marks": summary.tags(ranking.runs[0].results),
        "runs": names,
        "statistics": selection.statistics if selection else None,
        "chosen": by_name(selection.choices) if selection else None,
        "chosen_by_seed": {seed: by_name(own.choices) for seed, own in selection.by_seed.items()}
        if selection
        else None,
    }


def _write_html(
    folder: Path,
    rankings: list[Ranking],
    inflation: pd.DataFrame,
    over_studies: Sequence[OverStudies],
    missing: Sequence[str],
) -> None:
    first = rankings[0]
    lead = f"{first.title}. {first.notes[0]}"
    caveats = summary.caveats(first.runs[0].results)
    if over_studies and over_studies[0].summaries:
        lead, caveats = f"{over_studies[0].title}. {over_studies[0].notes()[0]}", over_studies[0].caveats
    with styled():
        sections = _sections(folder, rankings, over_studies)
        sections += [Section(each.title, each.caption, table=each.table) for each in inflation_tables(inflation)]
        sections += methods_sections(_runs_of(rankings))
        write_page(folder / "comparison.html", "Comparison", lead, [*caveats, *missing], sections)


def _sections(folder: Path, rankings: list[Ranking], over_studies: Sequence[OverStudies]) -> list[Section]:
    """Show each table with its figures."""
    sections = []
    for number, each in enumerate(over_studies, start=1):
        sections += over_studies_sections(each, "over_studies" + (f"_{number}" if number > 1 else ""))
    for number, ranking in enumerate(rankings, start=1):
        shown = ranking_table(ranking)
        table = _for_the_page(shown.table, ranking, folder)
        sections.append(Section(ranking.title, shown.caption, items=ranking.notes[1:], table=table))
        for section in ranking_figures(ranking, f"_table_{number}" if len(rankings) > 1 else ""):
            section.title += f": {ranking.title}" if len(rankings) > 1 else ""
            sections.append(section)
    for shown in adaptation_tables(rankings):
        sections.append(Section(shown.title, shown.caption, adaptation_figure(rankings), shown.table))
    return sections + figures_across(rankings)


def _for_the_page(table: pd.DataFrame, ranking: Ranking, folder: Path) -> pd.DataFrame:
    """Put the links between a row's setting and its scores, and keep each interval on one line."""
    settings = table.filter(ranking.keys)
    scores = table.drop(columns=settings.columns).replace(" ", "\N{NO-BREAK SPACE}", regex=True)
    long_keys = [key for key in settings if len(key) > _LONGEST_UNBROKEN_KEY]
    settings = settings.rename(columns={key: key.replace(".", ".\N{ZERO WIDTH SPACE}") for key in long_keys})
    return settings.join(_links(ranking, folder)).join(scores)


def _links(ranking: Ranking, folder: Path) -> pd.DataFrame:
    """Link each row to its runs, with a column for each seed."""
    seeds = sorted({run.config.seed for run in ranking.runs})
    headings = {seed: f"seed {seed}" if len(seeds) > 1 else "run" for seed in seeds}
    rows = [{headings[seed]: _link(run, folder) for seed, run in each.by_seed.items()} for each in ranking.settings]
    return pd.DataFrame(rows).reindex(columns=list(headings.values())) if rows else pd.DataFrame()


def _link(run: Run, folder: Path) -> _Link | str:
    """Lead from a page in `folder` to a run's report, or to its folder if it has none."""
    report = run.path / "report.html"
    text, target = ("report", report) if report.exists() else ("folder", run.path)
    try:
        return _Link(text, Path(os.path.relpath(target.resolve(), folder.resolve())).as_posix())
    except ValueError:  # on Windows, no relative path leads to another drive
        return run.path.name
