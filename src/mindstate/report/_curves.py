"""The sections that plan the next study: how many people, and how few electrodes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import _INK, _shortened, panels
from mindstate.results import _curves
from mindstate.results._curves import Notes
from mindstate.results._sample_size import POWER, sample_size
from mindstate.results.run import Run

_MOST_ELECTRODES_SHOWN = 12
_ELECTRODE_CHARACTERS = 12
_PANEL = {"width": 3.1, "height": 3.0}
_GUIDE = {"color": "black", "linestyle": ":", "linewidth": 0.8}


def curve_sections(run: Run) -> Iterator[Section]:
    """Give the plan of the sample size, and those curves that `mindstate curves` has made."""
    notes = Notes.of(run)
    tables = {curve: _curves.read_curve(run, curve) for curve in _curves.X_COLUMNS if not _curves.why_not(run, curve)}
    if "people" in tables:
        yield _people_section(run, tables["people"], notes)
    if "electrodes" in tables:
        yield _electrodes_section(run, tables["electrodes"], notes)


def _people_section(run: Run, table: pd.DataFrame | None, notes: Notes) -> Section:
    paragraphs = ["mindstate curves RUN adds the score against the number of training people."]
    if table is not None:
        paragraphs = [
            "Each fold was trained again on fewer people, including the validation people. Its test people are "
            "unchanged. A curve that still rises at its end suggests that more people would give a better model."
            + _of_a_search(run)
        ]
    planned = sample_size(run)
    predicted = planned.table(notes.width) if planned else None
    if planned:
        paragraphs += _curves.planning_sentences(planned, notes.width)
        paragraphs.append(
            "The dashed lines are extrapolated: they assume people like these, the same split, and a score that does "
            "not change with their number. The band of the power spans the 95% interval of the score."
        )
    else:
        paragraphs.append("Too few people were tested to estimate how many the next study needs.")

    parts = {"measured": table, "planned": predicted}
    shown = [part.assign(panel=name) for name, part in parts.items() if part is not None]
    draw = partial(_people_figure, table, predicted, run.results["chance"]["balanced_accuracy"], notes.width)
    return Section(
        "How many people",
        "\n\n".join(paragraphs),
        Plot("people", pd.concat(shown, ignore_index=True), draw) if shown else None,
        None if table is None else _curves.curve_rows(table, "people"),
        _curves.left_out_sentences(notes, "people"),
    )


def _electrodes_section(run: Run, table: pd.DataFrame | None, notes: Notes) -> Section:
    title = "How few electrodes"
    if table is None:
        return Section(title, "mindstate curves RUN adds the score against the number of electrodes.")
    method = (
        "Each fold chose its own electrodes, on its training and validation windows, and was trained again on those. "
        "The folds may differ, so a score does not belong to one fixed montage." + _of_a_search(run)
    )
    sizes = table["n_electrodes"].iloc[:-1].tolist()
    shown = [table.assign(panel="scores")]
    choices = None
    if sizes and _curves.shows_an_effect(run, table):  # at chance, the choice is one among noise
        choices = _curves.electrode_choices(notes.rankings, sizes)
        first_chosen = _curves.by_mean_rank(notes.rankings)[:_MOST_ELECTRODES_SHOWN]
        shown.append(choices[choices["channel"].isin(first_chosen)].assign(panel="choices"))
        choices = choices.pivot(index="channel", columns="n_electrodes", values="share_of_folds").loc[first_chosen]
    draw = partial(_electrodes_figure, table, choices, run.results["chance"]["balanced_accuracy"])
    return Section(
        title,
        "\n\n".join([_curves.electrodes_sentence(run, table, notes), method]),
        Plot("electrodes", pd.concat(shown, ignore_index=True), draw),
        _curves.curve_rows(table, "electrodes"),
        [*_use_of_other_electrodes(run), *_curves.left_out_sentences(notes, "electrodes")],
    )


def _of_a_search(run: Run) -> str:
    if run.config.search.name == "none":
        return ""
    return " Each fold kept the settings that its search had chosen with all of its training data."


def _use_of_other_electrodes(run: Run) -> Iterator[str]:
    """Say where the cleaning of a subset did or did not read the electrodes outside it."""
    results, clean = run.results, run.config.clean
    if clean.reference == "average":
        yield "The average reference was taken again over each subset alone."
    elif clean.reference:
        yield f"The reference ({', '.join(clean.reference)}) is needed beside the electrodes that are counted."
    if clean.ica:
        yield "ICA was fitted again on each subset alone."
    if results.get("interpolated"):
        yield "Some channels were interpolated from electrodes that a subset lacks, so its score may be too high."
    if set(results["cleaning"]["dropped"]) - {"variance"}:
        yield "Windows were dropped for artefacts on any electrode. A smaller headset would detect fewer artefacts."


def _people_figure(table: pd.DataFrame | None, predicted: pd.DataFrame | None, chance: float, width: float) -> Figure:
    figure, axes = panels((table is not None) + 2 * (predicted is not None), **_PANEL)
    if table is not None:
        _draw_scores(axes[0], table, "n_train_subjects", chance)
        axes[0].set(xlabel="training people", title="Measured")
    if predicted is None:
        return figure

    width_axes, power_axes = axes[-2:]
    sizes = predicted["n_subjects"]
    own = predicted[~predicted["extrapolated"]]
    for own_axes, column, goal in ((width_axes, "width", width), (power_axes, "power", POWER)):
        own_axes.plot(sizes, predicted[column], "--", color=_INK)
        own_axes.axhline(goal, **_GUIDE)
        own_axes.set(xscale="log", xlabel="tested people", title="Extrapolated")
        own_axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if sizes.max() < 50 * sizes.min() else (1,)))
        own_axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        own_axes.xaxis.set_minor_locator(NullLocator())
    width_axes.plot(own["n_subjects"], own["width"], "o", color=_INK, label="this run")
    width_axes.set(ylabel="width of the 95% interval", ylim=(0, None))
    width_axes.legend(loc="upper right")
    power_axes.fill_between(sizes, predicted["power_low"], predicted["power_high"], color=_INK, alpha=0.12, linewidth=0)
    power_axes.set(ylabel=f"power, if the score is {own['score'].iloc[0]:.2f}", ylim=(0, 1.02))
    return figure


def _electrodes_figure(table: pd.DataFrame, choices: pd.DataFrame | None, chance: float) -> Figure:
    figure, axes = panels(2 if choices is None else 3, **_PANEL)
    _draw_scores(axes[0], table, "n_electrodes", chance)
    axes[0].set(xlabel="electrodes", title="Score")
    differences = 100 * table[["difference", "difference_low", "difference_high"]]
    _draw_points(axes[1], table["n_electrodes"], differences)
    axes[1].axhline(0, **_GUIDE)
    axes[1].set(xlabel="electrodes", ylabel="points of balanced accuracy", title="Difference from all")
    if choices is not None:
        image = axes[2].imshow(choices, cmap="Purples", vmin=0, vmax=1, aspect="auto")
        axes[2].set_xticks(range(choices.shape[1]), list(choices.columns))
        axes[2].set_yticks(range(len(choices)), [_shortened(name, _ELECTRODE_CHARACTERS) for name in choices.index])
        axes[2].set(xlabel="electrodes", title="Chosen")
        figure.colorbar(image, ax=axes[2], label="share of folds")
    return figure


def _draw_scores(axes: Any, table: pd.DataFrame, x_column: str, chance: float) -> None:
    _draw_points(axes, table[x_column], table[["score", "low", "high"]])
    axes.axhline(chance, label="chance", **_GUIDE)
    axes.set(ylabel="balanced accuracy", ylim=(0, 1.02))
    axes.legend(loc="lower right")


def _draw_points(axes: Any, sizes: pd.Series, values: pd.DataFrame) -> None:
    """Draw the first of three columns over a doubling axis, with bars between the other two."""
    middle, low, high = values.to_numpy().T
    axes.plot(sizes, middle, "o-", color=_INK)
    axes.vlines(sizes, low, high, color=_INK, alpha=0.5)
    axes.set_xscale("log")
    last = sizes.iloc[-1]
    ticks = [*(size for size in sizes if 1.3 * size < last), last]  # a label close to the last would run into it
    axes.set_xticks(ticks, [f"{size:g}" for size in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
