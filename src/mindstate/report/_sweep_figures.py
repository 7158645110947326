"""The figures of a sweep: the score against each swept key, a map of two numeric keys, and the paired differences."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import MOST_COLUMNS, PAGE_WIDTH, _legend_above, _shortened, colour, panels, text_colour
from mindstate.results import summary
from mindstate.results._settings import differing_settings, study_name, swept_keys
from mindstate.results.compare import Ranking, _adaptation_gains

_SCORES = ["validation", "test", "low", "high", "chance", "over", "marks"]
_SCORE_LABEL = "balanced accuracy on test"
_MARKERS = "os^vP"  # so that lines differ in grey print too
_LOG_FROM = 16  # the ratio of the largest value to the smallest, from which an axis is logarithmic
_DODGE = 0.05  # the share of an axis over which the lines are set side by side


def ranking_figures(ranking: Ranking, suffix: str = "") -> list[Section]:
    """Make the figures of one table. `suffix` tells their names from those of other tables."""
    if len(ranking.settings) < 2:
        return []
    points, keys = _points([ranking])
    sections = [_key_section(points, key, keys, suffix) for key in keys]

    numeric_keys = [key for key in keys if _numbers_of(points[key]) is not None]
    if len(numeric_keys) > 1:
        axes_keys = sorted(numeric_keys, key=lambda key: not key.startswith("window."))[:2]
        sections.insert(0, _map_section(points, axes_keys, keys, suffix))

    differences = ranking.table.filter(["difference", "difference low", "difference high"])
    if "difference low" in differences and differences["difference low"].notna().any():
        numbers = points[[*keys, "over", "marks"]].join(differences)
        plot = _plot(f"differences{suffix}", numbers, partial(_draw_differences, numbers, keys))
        text = "Each setting minus the first row of the table, with paired 95% intervals."
        sections.append(Section("Differences from the best", text, plot))
    return sections


def figures_across(rankings: Sequence[Ranking]) -> list[Section]:
    """Make a figure for each key that keeps the tables of one study apart, such as the split."""
    by_study: dict[str, list[Ranking]] = defaultdict(list)
    for ranking in rankings:
        if ranking.settings:
            by_study[study_name(ranking.runs[0])].append(ranking)
    sections = []
    for number, own in enumerate((own for own in by_study.values() if len(own) > 1), start=1):
        points, keys = _points(own)
        dividing_keys = [key for key in keys if points.groupby("table")[key].nunique().max() == 1]
        suffix = "_across_tables" + (f"_{number}" if number > 1 else "")
        for key in dividing_keys:
            section = _key_section(points, key, keys, suffix)
            section.title += f", across the tables of {study_name(own[0].runs[0])}"
            sections.append(section)
    return sections


def adaptation_figure(rankings: Sequence[Ranking]) -> Plot:
    """Show each adapted setting less the same one unadapted."""
    gains = _adaptation_gains(rankings)
    keys = list(gains.columns[: list(gains).index("unadapted")])
    return _plot("adaptation_gain", gains, partial(_draw_differences, gains, keys))


def _points(rankings: Sequence[Ranking]) -> tuple[pd.DataFrame, list[str]]:
    """List the settings with their scores, in the order of the tables, and name the keys that were swept."""
    settings = [setting for ranking in rankings for setting in ranking.settings]
    points = differing_settings([setting.runs[0] for setting in settings])
    keys = swept_keys(points)
    scores = pd.concat([ranking.table.assign(table=ranking.title) for ranking in rankings], ignore_index=True)
    points = points[keys].join(scores[["table", "validation", "test", "low", "high"]])
    points["chance"] = [setting.runs[0].results["chance"]["balanced_accuracy"] for setting in settings]
    points["over"] = [summary._count_units(each.statistics["n_units"], each.statistics["unit"]) for each in settings]
    points["marks"] = [", ".join(summary.tags(setting.runs[0].results)) for setting in settings]
    return points, keys


def _plot(name: str, numbers: pd.DataFrame, draw: Any) -> Plot:
    marks = dict.fromkeys(mark for marks in numbers["marks"] for mark in marks.split(", ") if mark)
    return Plot(re.sub(r"[^\w-]+", "_", name), numbers, draw, stamp=", ".join(marks))


def _numbers_of(values: pd.Series) -> pd.Series | None:
    """Read a key's values as numbers, if all are. Empty ones belong to settings that lack the key."""
    numbers = pd.to_numeric(values[values != ""], errors="coerce")
    return numbers if np.isfinite(numbers).all() else None


def _in_order(values: pd.Series) -> list[str]:
    distinct = values.drop_duplicates()
    return (
        sorted(distinct, key=lambda text: float(text or "-inf"))
        if _numbers_of(distinct) is not None
        else sorted(distinct)
    )


def _short(value: str) -> str:
    return _shortened(value.removesuffix(".0"))


def _label(key: str, value: str) -> str:
    if not value:
        return f"no {key}"
    return _short(value) if key == "model" else f"{key}={_short(value)}"


def _best_of_the_rest(points: pd.DataFrame, shown_keys: list[str], keys: list[str]) -> tuple[pd.DataFrame, str]:
    """Keep one point for each combination of the keys that a figure can show, and say so if that leaves any out."""
    kept = points.drop_duplicates(shown_keys)
    hidden_keys = ", ".join(key for key in keys if key not in shown_keys) or "further ways"
    remark = f" Of settings that differ in {hidden_keys}, the best on validation is shown."
    return kept[[*keys, *_SCORES]], remark if len(kept) < len(points) else ""


def _panels_by(points: pd.DataFrame, key: str | None, height: float, **options: Any) -> tuple[Figure, list[Any]]:
    """Make a panel for each value of a key, or a single one. List each panel's axes with its points."""
    groups = {value: points[points[key] == value] for value in _in_order(points[key])} if key else {"": points}
    width = PAGE_WIDTH / min(max(len(groups), 2), MOST_COLUMNS)
    figure, all_axes = panels(len(groups), width=width, height=height, **options)
    for axes, value in zip(all_axes, groups, strict=True):
        axes.set_title(_label(key, value) if key else "")
    return figure, list(zip(all_axes, groups.values(), strict=True))


def _key_section(points: pd.DataFrame, key: str, keys: list[str], suffix: str) -> Section:
    """Show the score against a key. Of the other keys, one gives the lines, and with two the first gives the panels."""
    points = points[points[key] != ""]
    others = [other for other in keys if other != key and points[other].nunique() > 1][:2]
    line_key = others[-1] if others else None
    panel_key = others[0] if len(others) > 1 else None
    numbers, remark = _best_of_the_rest(points, [key, *others], keys)
    plot = _plot(f"{key}{suffix}", numbers, partial(_draw_key, numbers, key, line_key, panel_key))
    text = f"Balanced accuracy on test, with 95% intervals. Chance is dashed. Do not quote the best point.{remark}"
    return Section(f"Score by {key}", text, plot)


def _draw_key(points: pd.DataFrame, key: str, line_key: str | None, panel_key: str | None) -> Figure:
    values = _in_order(points[key])
    lines = _in_order(points[line_key]) if line_key else [""]
    is_numeric = _numbers_of(points[key]) is not None
    height = 3.2 if is_numeric else 1.5 + len(values) * (0.15 + 0.1 * len(lines))
    figure, filled = _panels_by(points, panel_key, height, sharex=True, sharey=True)

    handles = {}
    for axes, own in filled:
        for number, (line, shift) in enumerate(zip(lines, np.linspace(-0.5, 0.5, len(lines) + 2)[1:-1], strict=True)):
            rows = own[own[line_key] == line] if line_key else own
            rows = rows.iloc[np.argsort(rows[key].map(values.index).to_numpy())]
            look = {
                "color": colour(number),
                "marker": _MARKERS[number % len(_MARKERS)],
                "markersize": 4,
            }
            handles[line] = (_along_numbers if is_numeric else _along_names)(axes, rows, key, values, shift, look)
        if is_numeric:
            _draw_chance(own, own[key].astype(float), axes.axhline, lambda x, y, axes=axes: axes.plot(x, y, "k_"))
            axes.set(xlabel=key, ylabel=_SCORE_LABEL if axes.get_subplotspec().is_first_col() else "")
        else:
            _draw_chance(own, own[key].map(values.index), axes.axvline, lambda y, x, axes=axes: axes.plot(x, y, "k|"))
            axes.set_yticks(range(len(values)), [_name_with_marks(points, key, value) for value in values])
            axes.set(xlabel=_SCORE_LABEL, ylim=(len(values) - 0.5, -0.5))
    if points["low"].isna().all():  # nothing else would keep the axis from closing in on noise
        axes.set(**{"ylim" if is_numeric else "xlim": (0, 1.02)})
    if line_key:
        _legend_above(figure, list(handles.values()), [_label(line_key, line) for line in handles])
    return figure


def _along_numbers(axes: Any, rows: pd.DataFrame, key: str, values: list[str], shift: float, look: Any) -> Any:
    ticks = np.array(values, float)
    positions = rows[key].astype(float)
    if ticks[0] > 0 and ticks[-1] / ticks[0] >= _LOG_FROM:
        axes.set_xscale("log")
        axes.minorticks_off()
        positions *= (ticks[-1] / ticks[0]) ** (_DODGE * shift)
    else:
        positions += _DODGE * shift * np.ptp(ticks)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.vlines(positions, rows["low"], rows["high"], color=look["color"], linewidth=1)
    return axes.plot(positions, rows["test"], **look)[0]


def _along_names(axes: Any, rows: pd.DataFrame, key: str, values: list[str], shift: float, look: Any) -> Any:
    positions = rows[key].map(values.index).astype(float) + 0.7 * shift
    axes.hlines(positions, rows["low"], rows["high"], color=look["color"], linewidth=1)
    return axes.plot(rows["test"], positions, linestyle="", **look)[0]


def _draw_chance(points: pd.DataFrame, positions: pd.Series, draw_line: Any, draw_ticks: Any) -> None:
    """Draw chance as a line, or beside each point where the points differ in their classes."""
    if points["chance"].nunique() == 1:
        draw_line(points["chance"].iloc[0], color="black", linestyle="--", linewidth=0.8)
    else:
        draw_ticks(positions, points["chance"])


def _name_with_marks(points: pd.DataFrame, key: str, value: str) -> str:
    """Name a value, with its marks if only some points of the figure have them."""
    marks = points.loc[points[key] == value, "marks"].unique()
    has_own_marks = len(marks) == 1 and marks[0] and points["marks"].nunique() > 1
    return _label(key, value) + (f"\n({marks[0]})" if has_own_marks else "")


def _map_section(points: pd.DataFrame, axes_keys: list[str], keys: list[str], suffix: str) -> Section:
    points = points[(points[axes_keys] != "").all(axis=1)]
    row_key, column_key = axes_keys
    panel_keys = [key for key in keys if key not in axes_keys][:1]
    numbers, remark = _best_of_the_rest(points, [*axes_keys, *panel_keys], keys)
    plot = _plot(
        f"grid{suffix}", numbers, partial(_draw_map, numbers, row_key, column_key, next(iter(panel_keys), None))
    )
    is_window_grid = axes_keys == ["window.seconds", "window.overlap"]
    text = (
        "Balanced accuracy on test, with its 95% interval. A star marks the table's first row. The colours run from "
        f"chance to 1 whatever the scores are, so cells that look alike do score alike.{remark}"
    )
    return Section("Window and overlap" if is_window_grid else " and ".join(axes_keys), text, plot)


def _draw_map(points: pd.DataFrame, row_key: str, column_key: str, panel_key: str | None) -> Figure:
    rows, columns = _in_order(points[row_key]), _in_order(points[column_key])
    chance = points["chance"].iloc[0]
    figure, filled = _panels_by(points, panel_key, height=1.0 + 0.6 * len(rows), sharey=True)
    for axes, own in filled:
        scores = np.full((len(rows), len(columns)), np.nan)
        for place, point in own.iterrows():
            row, column = rows.index(point[row_key]), columns.index(point[column_key])
            scores[row, column] = point["test"]
            text = f"{point['test']:.2f}{'*' if place == 0 else ''}"
            if pd.notna(point["low"]):
                text += f"\n{point['low']:.2f}\N{EN DASH}{point['high']:.2f}"
            size = "x-small" if len(columns) * min(len(filled), MOST_COLUMNS) > 6 else None
            axes.text(
                column, row, text, ha="center", va="center", size=size, color=text_colour(point["test"], chance, 1)
            )
        image = axes.imshow(scores, cmap="Blues", vmin=chance, vmax=1, aspect="auto")
        axes.set_xticks(range(len(columns)), map(_short, columns))
        axes.set_yticks(range(len(rows)), map(_short, rows))
        axes.set(xlabel=column_key, ylabel=row_key if axes.get_subplotspec().is_first_col() else "")
    scale = figure.colorbar(image, ax=[axes for axes, _ in filled], label="balanced accuracy")
    scale.set_ticks([chance, 1], labels=[f"{chance:.2f}\nchance", "1"])
    return figure


def _draw_differences(points: pd.DataFrame, keys: list[str]) -> Figure:
    figure, (axes,) = panels(width=0.7 * PAGE_WIDTH, height=1.0 + 0.22 * len(points))
    heights = range(len(points))
    axes.hlines(heights, 100 * points["difference low"], 100 * points["difference high"], color=colour(0))
    axes.plot(100 * points["difference"], heights, "o", color=colour(0), markersize=4)
    if pd.isna(points["difference"].iloc[0]):  # the row from which the others differ
        axes.plot(0, 0, "*", color="black")
    axes.axvline(0, color="black", linewidth=0.8)
    names = [", ".join(_short(value) for value in row if value) for row in points[keys].itertuples(index=False)]
    axes.set_yticks(heights, names)
    axes.set(xlabel="difference in balanced accuracy, points", ylim=(len(points) - 0.5, -0.7))
    axes.set_ylabel(", ".join(keys), size="small", wrap=True)
    return figure
