"""The figure and the sections on models over studies."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import COLOURS, NAME_CHARACTERS, PAGE_WIDTH, colour, panels
from mindstate.results._over_studies import OverStudies

_MARKERS = "os^vP"  # they change when the colours start over
_SPREAD = 0.35  # of the lines around their study's row


def over_studies_sections(comparison: OverStudies, figure_name: str = "over_studies") -> list[Section]:
    """Show the findings and the figure with the table of scores, and then the other tables."""
    first, *others = (Section(title, comparison.caption(), table=table) for title, table in comparison.tables().items())
    first.items = comparison.notes()
    first.figure = Plot(figure_name, comparison.numbers(), partial(_figure, comparison), stamp=comparison.marks)
    return [first, *others]


def _figure(comparison: OverStudies) -> Figure:
    """Draw each model's score in each study, and beside it the paired differences with their summary."""
    studies = list(comparison.chance)
    n_panels = 2 if comparison.pairs else 1
    n_lines = max(len(comparison.scores), len(comparison.pairs))
    height = 1.0 + 0.2 * n_lines + (len(studies) + 1) * (0.2 + 0.1 * n_lines)
    figure, all_axes = panels(n_panels, width=PAGE_WIDTH / n_panels, height=height, sharey=True)
    numbers = comparison.numbers()
    rows = {name: row for row, name in enumerate([*studies, ""])}  # the summary has no study

    scores = [numbers[(numbers["model"] == model) & (numbers["less"] == "")] for model in comparison.scores]
    _draw_intervals(all_axes[0], dict(zip(comparison.scores, scores, strict=True)), rows, scale=1)
    for name, chance in comparison.chance.items():
        all_axes[0].vlines(chance, rows[name] - 0.45, rows[name] + 0.45, color="black", linestyle="--", linewidth=0.8)
    all_axes[0].set(xlabel="balanced accuracy, with chance dashed")

    if comparison.pairs:
        leads = {
            f"{first[:NAME_CHARACTERS]} less {second[:NAME_CHARACTERS]}": numbers[
                (numbers["model"] == first) & (numbers["less"] == second)
            ]
            for first, second in comparison.pairs
        }
        _draw_intervals(all_axes[1], leads, rows, scale=100, first_colour=len(scores))
        all_axes[1].axvline(0, color="black", linewidth=0.8)
        all_axes[1].set(xlabel="paired difference, in points")
    names = [name[:NAME_CHARACTERS] for name in studies] + (["over all studies"] if comparison.summaries else [])
    all_axes[0].set_yticks(range(len(names)), names)
    all_axes[0].set_ylim(len(names) - 0.5, -0.5)
    return figure


def _draw_intervals(axes: Any, lines: dict[str, Any], rows: dict[str, int], scale: int, first_colour: int = 0) -> None:
    """Draw each named set of `OverStudies.numbers` as dots with their intervals, in their studies' rows."""
    offsets = np.linspace(-_SPREAD, _SPREAD, len(lines) + 2)[1:-1]
    for number, (offset, (name, own)) in enumerate(zip(offsets, lines.items(), strict=True), start=first_colour):
        heights = own["study"].map(rows) + offset
        marker = _MARKERS[number // len(COLOURS) % len(_MARKERS)]
        axes.hlines(heights, scale * own["low"], scale * own["high"], color=colour(number))
        axes.plot(scale * own["value"], heights, marker, color=colour(number), markersize=4, label=f" {name}")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
