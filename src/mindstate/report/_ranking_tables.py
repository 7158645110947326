"""The tables of a comparison: for a reader, for a paper and for a spreadsheet."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mindstate.report._text_tables import Captioned
from mindstate.report.page import cell_text
from mindstate.results import summary
from mindstate.results._differences import in_points
from mindstate.results._over_studies import CHOSEN, OverStudies
from mindstate.results._repeats import spread_of
from mindstate.results.compare import Ranking, _adaptation_gains, _interval_cells

INFLATION = "Inflation by a leaky split"
_METRIC = "balanced accuracy"
_DIFFERENCE = "minus best, points"
_SCORES = ["validation", "test", "SD over seeds", "95% interval", _DIFFERENCE, "p against best"]
_DIAGNOSTICS = ["folds won", "best nuisance"]  # a paper's table has no room for these
_NUMBERS = ["low", "high", "difference", "difference low", "difference high"]  # a reader gets these as text


def ranking_table(ranking: Ranking, for_paper: bool = False) -> Captioned:
    """Tabulate a ranking for a reader, with the folds' own choice as its last row."""
    table = ranking.table
    if not ranking.settings:  # a program has made it by itself
        return Captioned(ranking.title, table.drop(columns="run", errors="ignore"), ranking.notes[0])
    rows = table.to_dict("records")
    for row, setting in zip(rows, ranking.settings, strict=True):
        row["seeds"] = str(len(setting.runs))
        if pd.notna(row.get("difference")):
            row[_DIFFERENCE] = _difference_text(row)
        if pd.notna(row.get("p against best")):
            row["p against best"] = f"{row['p against best']:.2g}"
        if "folds won" in row:
            row["folds won"] = str(row["folds won"])
    if ranking.selection:
        rows.append(_chosen_row(ranking))

    shown = pd.DataFrame(rows)
    seeds = ["seeds"] if "seed" in table and shown["seeds"].nunique() > 1 else []
    columns = [*ranking.keys, *seeds, *_SCORES, *([] if for_paper else _DIAGNOSTICS)]
    shown = shown.reindex(columns=columns).map(cell_text)
    return Captioned(ranking.title, shown.loc[:, (shown != "").any()], _caption(ranking))


def _difference_text(row: Any) -> str:
    interval = [row["difference low"], row["difference high"]] if pd.notna(row["difference low"]) else None
    return in_points(row["difference"], interval)


def _chosen_row(ranking: Ranking) -> dict[str, Any]:
    assert ranking.selection
    estimate, by_seed = ranking.selection.statistics, ranking.selection.by_seed
    return {
        "model": CHOSEN,
        "seeds": str(len(by_seed)),
        "test": estimate["balanced_accuracy"],
        "SD over seeds": spread_of([each.statistics for each in by_seed.values()]),
        **_interval_cells(estimate, ranking.runs[0]),
    }


def _caption(ranking: Ranking) -> str:
    """Name the metric, the people, the seeds, chance and the figure to quote. The title has the marks."""
    results = ranking.runs[0].results
    counts = sorted({len(setting.runs) for setting in ranking.settings})
    seeds = f", each averaged over {' or '.join(map(str, counts))} seeds" if counts != [1] else ""
    people = summary._count_units(_n_people(ranking), "subject")
    text = f"{_METRIC.capitalize()} of {people}{seeds}; chance is {results['chance']['balanced_accuracy']:.3f}."
    if "p against best" in ranking.table:
        text += " Differences from the first row are paired, with 95% intervals and Holm-corrected p-values."
    return f"{text} {ranking.notes[0]}"


def _n_people(ranking: Ranking) -> int:
    return len({person for run in ranking.runs for person in run.results["subjects"]})


def inflation_tables(inflation: pd.DataFrame) -> list[Captioned]:
    """Give the table of `results.compare.inflation` its caption, or leave it out if it is empty."""
    caption = f"The {_METRIC} of the same settings under a sound and a leaky split. Never quote the leaky figure."
    return [] if inflation.empty else [Captioned(INFLATION, inflation.loc[:, (inflation != "").any()], caption)]


def adaptation_tables(rankings: Sequence[Ranking]) -> list[Captioned]:
    """Tabulate what adaptation adds, if some setting ran with and without it."""
    gains = _adaptation_gains(rankings)
    if gains.empty:
        return []
    table = gains.assign(difference=gains.apply(_difference_text, axis=1))
    table = table.drop(columns=["difference low", "difference high"]).rename(columns={"difference": "gain, points"})
    caption = (
        f"The {_METRIC} of the same settings without and with adaptation. The gain is paired, with its 95% interval. "
        "The marks are those of the adapted runs, and hold for the gain too."
    )
    return [Captioned("Gain by adaptation", table, caption)]


def study_tables(over_studies: Sequence[OverStudies]) -> list[Captioned]:
    """Give the tables of models over studies their captions."""
    return [Captioned(title, table, each.caption()) for each in over_studies for title, table in each.tables().items()]


def spreadsheet(rankings: Sequence[Ranking]) -> pd.DataFrame:
    """List the rows of all rankings as numbers. Each row also has all that a caption would say."""
    tables = []
    for ranking in rankings:
        numbers = ranking.table.filter(_NUMBERS)
        table = ranking.table.drop(columns=numbers.columns)
        table = table.assign(rank=range(1, len(table) + 1), ranked_within=ranking.title)
        tables.append(table.join(numbers).assign(**_context(ranking)))
    return pd.concat(tables).round(4)


def _context(ranking: Ranking) -> dict[str, Any]:
    results = ranking.runs[0].results
    quoted = ranking.quoted or {"balanced_accuracy": np.nan, "interval": None}
    interval = _interval_cells(quoted, ranking.runs[0])
    context = {
        "metric": _METRIC,
        "n_people": _n_people(ranking),
        "chance": results["chance"]["balanced_accuracy"],
        "marks": ", ".join(summary.tags(results)),
        "figure_to_quote": quoted["balanced_accuracy"],
        "figure_to_quote_low": interval["low"],
        "figure_to_quote_high": interval["high"],
    }
    if ranking.settings:
        context["unit"] = [setting.statistics["unit"] for setting in ranking.settings]
        context["n_units"] = [setting.statistics["n_units"] for setting in ranking.settings]
        context["n_seeds"] = [len(setting.runs) for setting in ranking.settings]
        context["runs"] = ["; ".join(run.path.name for run in setting.runs) for setting in ranking.settings]
    return context
