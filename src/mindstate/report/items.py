"""The figures of the concealed-item test, for a run's report and for the page of `predict`."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mindstate.concealed._item_test import NOT_GUILT, ItemTest
from mindstate.concealed._responses import ItemResponses
from mindstate.concealed._summary import item_rates, item_table
from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import _INK, NAME_CHARACTERS, PAGE_WIDTH, _legend_above, _shortened, legend, panels
from mindstate.results.run import Run

NOT_GUILT_STAMP = "recognition is not guilt"
_MOST_PANELS = 24
_PROBE_STYLE: dict[str, Any] = {"color": _INK, "linewidth": 1.8, "zorder": 3}
_NAMED_STYLE: dict[str, Any] = {"color": "black", "linewidth": 1.3, "linestyle": "--", "zorder": 4}
_OTHER_STYLE: dict[str, Any] = {"color": "0.7", "linewidth": 0.7}


def item_sections(run: Run) -> Iterator[Section]:
    """Make the report's sections on the concealed-item test. A run without `data.items` has none."""
    items = run.results.get("items")
    if not items:
        return
    text = (
        f"Tested on {run.results['tested_on']}. The model names an item at an error rate of {items['error_rate']:g} "
        "for all items together. The amplitude difference (Rosenfeld et al. 2004) names an item that wins 90% of "
        f"its bootstrap rounds. That threshold was meant for a test of one item only. {NOT_GUILT}"
    )
    yield Section("The concealed-item test", text, table=item_rates(items))
    if items["by_repetitions"]:
        text = (
            "Each point uses random draws of up to that many epochs of each item. The curve levels off where the "
            "recordings have no more epochs."
        )
        numbers = pd.DataFrame(items["by_repetitions"]).assign(chance=1 / len(items["names"]))
        plot = Plot("repetitions", numbers, partial(_by_repetitions, items))
        yield Section("The probe's rank against repetitions", text, plot)

    stored = run.read_json("item_responses.json")
    drawn = items["recordings"][:_MOST_PANELS]
    responses = [ItemResponses(**stored[outcome["recording"]]) for outcome in drawn]
    text = f"At {responses[-1].channel}."
    if len(drawn) < len(items["recordings"]):
        text += f" The first {len(drawn)} recordings are drawn."
    table = item_table(items)
    table["p"] = [None if p_value is None else f"{p_value:.2g}" for p_value in table["p"]]
    plot = Plot("item_responses", _response_numbers(drawn, responses), partial(_responses, drawn, responses))
    yield Section("Each item's average response", text, plot, table)


def _response_numbers(outcomes: list[dict[str, Any]], responses: list[ItemResponses]) -> pd.DataFrame:
    tables = []
    for outcome, own in zip(outcomes, responses, strict=True):
        whose = {key: outcome[key] for key in ("subject", "recording", "probe")} | {"named": outcome["model"]["item"]}
        for item, average in own.averages.items():
            tables.append(pd.DataFrame(whose | {"item": item, "seconds": own.times, "microvolts": average}))
    return pd.concat(tables, ignore_index=True)


def _responses(outcomes: list[dict[str, Any]], responses: list[ItemResponses]) -> Figure:
    figure, all_axes = panels(len(outcomes), width=2.3, height=1.9, sharex=True)
    for axes, outcome, own in zip(all_axes, outcomes, responses, strict=True):
        probe, named = outcome["probe"], outcome["model"]["item"]
        for item, average in own.averages.items():
            axes.plot(own.times, average, **(_PROBE_STYLE if item == probe else _OTHER_STYLE))
        if named not in (None, probe):
            axes.plot(own.times, own.averages[named], **_NAMED_STYLE)
        subject = _shortened(outcome["subject"], 22)
        title = f"{subject}\nprobe {_shortened(probe or 'none', 8)}, named {_shortened(named or 'none', 8)}"
        axes.set(title=title, xlabel="seconds", ylabel="µV")
        axes.tick_params(labelbottom=True)
    handles = [Line2D([], [], **style) for style in (_PROBE_STYLE, _NAMED_STYLE, _OTHER_STYLE)]
    _legend_above(figure, handles, ["probe", "named, but no probe", "other items"])
    return figure


def _by_repetitions(items: dict[str, Any]) -> Figure:
    figure, (axes,) = panels()
    points = items["by_repetitions"]
    repetitions = [point["repetitions"] for point in points]
    axes.plot(repetitions, [point["first"] for point in points], "o-", color=_INK, markersize=4)
    chance = axes.axhline(1 / len(items["names"]), color="black", linestyle="--")
    axes.set(xlabel="repetitions of each item", ylabel="share with the probe first", ylim=(0, 1.03), xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _legend_above(figure, [chance], ["chance"])
    return figure


def responses_and_probabilities(responses: ItemResponses, test: ItemTest) -> Figure:
    """Draw each item's average response in one recording beside its probability, and mark the named item."""
    figure, (response_axes, bar_axes) = panels(2, width=PAGE_WIDTH / 2, height=3.0, width_ratios=[3, 2])
    for item, average in responses.averages.items():
        style = _PROBE_STYLE | {"color": _NAMED_STYLE["color"]} if item == test.item else _OTHER_STYLE
        lines = response_axes.plot(responses.times, average, **style)
        if item == test.item:
            legend(response_axes, lines, [f"named: {item}"])
    response_axes.set(xlabel="seconds", ylabel="µV", title=f"Each item's average at {responses.channel}")

    names = list(test.probabilities)
    colours = [(_NAMED_STYLE if item == test.item else _OTHER_STYLE)["color"] for item in names]
    bar_axes.barh(range(len(names)), list(test.probabilities.values()), color=colours)
    bar_axes.set_yticks(range(len(names)), [f"{item[:NAME_CHARACTERS]} ({test.repetitions[item]})" for item in names])
    bar_axes.set(xlim=(0, 1), xlabel="probability, if one is recognised", ylabel="item (epochs)")
    bar_axes.invert_yaxis()
    return figure
