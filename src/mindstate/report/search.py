"""The part of a report that shows a search's trials, and each fold's choice."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mindstate.config import Dimension
from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import _INK, MOST_COLUMNS, PAGE_WIDTH, _legend_above, panels
from mindstate.results.run import Run

_SCORE = "val_balanced_accuracy"


def search_sections(run: Run) -> Iterator[Section]:
    """Make the report's sections on a search. A run without `search.space` has none."""
    space = run.config.search.space
    if not space:
        return
    tables, rows = [], []
    for fold in run.results["folds"]:
        trials = run.table(f"folds/{fold['fold']}/trials.csv")
        choice = fold["choice"]
        tables.append(trials.assign(fold=fold["fold"], is_chosen=trials["trial"].astype(int) == choice["trial"]))
        counts = {state: int((trials["state"] == state).sum()) for state in ("complete", "pruned", "failed")}
        values = {key: value_text(value) for key, value in choice["values"].items()}
        rows.append({"fold": fold["fold"], **values, "validation": choice[_SCORE], **counts})
    text = (
        "Each fold chose its settings on its own training and validation data, and was then tested once. Do not quote "
        "the validation scores: each is the best of many, and so too high. If the folds choose different values, the "
        "setting probably matters little."
    )
    yield Section("Each fold's choice", text, table=pd.DataFrame(rows))
    text = "One dot is one trial of one fold. A pruned trial shows its best epoch."
    numbers = pd.concat(tables, ignore_index=True)[["fold", "trial", *space, "state", "is_chosen", _SCORE]]
    yield Section("The trials", text, Plot("trials", numbers, partial(_plot_trials, numbers, space)))


def value_text(value: Any) -> str:
    """Spell a setting's value, with three significant digits for a float."""
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _plot_trials(trials: pd.DataFrame, space: dict[str, Dimension]) -> Figure:
    keys = ["trial", *space]
    figure, all_axes = panels(len(keys), PAGE_WIDTH / min(len(keys), MOST_COLUMNS), height=2.6, sharey=True)
    kinds: dict[str, tuple[pd.Series, dict[str, Any]]] = {
        "complete": ((trials["state"] == "complete") & ~trials["is_chosen"], {"marker": ".", "color": "0.35"}),
        "pruned": (trials["state"] == "pruned", {"marker": "x", "color": "0.6", "s": 14}),
        "chosen": (trials["is_chosen"], {"marker": "*", "color": _INK, "s": 70}),
    }
    for axes, key in zip(all_axes, keys, strict=True):
        dimension = space.get(key)
        if dimension is not None and dimension.choices is not None:
            positions, names = pd.factorize(trials[key].map(str), sort=True)
            axes.set_xticks(range(len(names)), names, rotation=20 if max(map(len, names)) > 8 else 0)
            axes.set_xlim(-0.5, len(names) - 0.5)
        else:
            positions = trials[key].astype(float).to_numpy()
            if dimension is not None and dimension.log:
                axes.set_xscale("log")
                axes.xaxis.set_major_formatter("{x:g}")  # the page's style does not parse Matplotlib's powers of ten
                axes.xaxis.set_minor_formatter("")
        dots = [axes.scatter(positions[rows], trials[_SCORE][rows], **look) for rows, look in kinds.values()]
        axes.set_xlabel(key)
    all_axes[0].xaxis.get_major_locator().set_params(integer=True)
    all_axes[0].set_ylabel("balanced accuracy on validation")
    _legend_above(figure, dots, list(kinds))
    return figure
