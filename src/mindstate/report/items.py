"""The figures of the concealed-item test, for a run's report and for the page of `predict`."""

from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mindstate.concealed._item_test import NOT_GUILT, ItemTest
from mindstate.concealed._responses import ItemResponses
from mindstate.concealed._summary import item_rates, item_table
from mindstate.report.page import Section
from mindstate.report.style import NAME_CHARACTERS, PAGE_WIDTH, colour, legend, panels
from mindstate.results.run import Run

NOT_GUILT_STAMP = "recognition is not guilt"
_MOST_PANELS = 24
_PROBE_STYLE: dict[str, Any] = {"color": colour(0), "linewidth": 2.2, "zorder": 3}
_NAMED_STYLE: dict[str, Any] = {"color": colour(5), "linewidth": 1.3, "linestyle": "--", "zorder": 4}
_OTHER_STYLE: dict[str, Any] = {"color": "0.7", "linewidth": 0.7}


def item_sections(run: Run) -> Iterator[Section]:
    """Make the report's sections on the concealed-item test. A run without `data.items` has none."""
    items = run.results.get("items")
    if not items:
        return
    text = (
        f"Tested on {run.results['tested_on']}. The model names an item at an error rate of {items['error_rate']:g} "
        "for all items together. The amplitude difference (Rosenfeld et al. 2004) names one that wins 90% of its "
        f"bootstrap rounds, which allows for only one probe. {NOT_GUILT}"
    )
    yield Section("The concealed-item test", text, table=item_rates(items))
    if items["by_repetitions"]:
        text = "Random draws of at most so many epochs of each item. The curve levels off where there are no more."
        yield Section("The probe's rank against repetitions", text, _by_repetitions(items))

    responses = run.read_json("item_responses.json")
    drawn = items["recordings"][:_MOST_PANELS]
    figure, all_axes = panels(len(drawn), width=2.6, height=2.1, sharex=True)
    for axes, outcome in zip(all_axes, drawn, strict=True):
        own = ItemResponses(**responses[outcome["recording"]])
        probe, named = outcome["probe"], outcome["model"]["item"]
        for item, average in own.averages.items():
            axes.plot(own.times, average, **(_PROBE_STYLE if item == probe else _OTHER_STYLE))
        if named not in (None, probe):
            axes.plot(own.times, own.averages[named], **_NAMED_STYLE)
        title = (
            f"{outcome['subject'][:NAME_CHARACTERS]}\nprobe {(probe or 'none')[:10]}, named {(named or 'none')[:10]}"
        )
        axes.set(title=title, xlabel="seconds", ylabel="µV")
        axes.tick_params(labelbottom=True)
    handles = [Line2D([], [], **style) for style in (_PROBE_STYLE, _NAMED_STYLE, _OTHER_STYLE)]
    legend(figure, handles, ["probe", "named, but no probe", "other items"], loc="outside upper center", ncols=3)
    text = f"At {own.channel}."
    if len(drawn) < len(items["recordings"]):
        text += f" The first {len(drawn)} recordings are drawn."
    table = item_table(items)
    table["p"] = [None if p_value is None else f"{p_value:.2g}" for p_value in table["p"]]
    yield Section("Each item's average response", text, figure, table)


def _by_repetitions(items: dict[str, Any]) -> Figure:
    figure, (axes,) = panels(width=5.6)
    points = items["by_repetitions"]
    axes.plot([point["repetitions"] for point in points], [point["first"] for point in points], "o-", markersize=4)
    axes.axhline(1 / len(items["names"]), color="grey", linestyle=":", label="chance")
    axes.set(xlabel="repetitions of each item", ylabel="share with the probe first", ylim=(0, 1.03), xlim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="center right")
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
