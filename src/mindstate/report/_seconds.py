"""The section of a report on how long a recording must be."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import panels
from mindstate.results.run import Run

_FILE = "curves/seconds.csv"
_LINES = {"right": "o-", "wrong": "x--", "withheld": "s:"}


def seconds_sections(run: Run) -> Iterator[Section]:
    """Give the score and the verdicts against the length of the recording, if the run has that curve."""
    if (run.path / _FILE).exists():
        yield seconds_section(run, run.table(_FILE))


def seconds_section(run: Run, curve: pd.DataFrame) -> Section:
    """Show a table of `jobs._seconds.seconds_table`."""
    has_verdicts = bool((curve["withheld"] < 1).any())
    text = (
        "Each test recording is cut into pieces of one length, with one class in each piece. The score takes the most "
        "probable class of every piece, averaged over its windows. The lengths count only usable signal. A recording "
        "that is shorter than a length is used whole. The bands are 95% intervals."
    )
    if has_verdicts:
        text += " A verdict is withheld where predict would call the piece inconclusive."
    else:
        text += " With this run, predict gives no verdict at any of these lengths."
    draw = partial(_draw, curve, run.results["chance"]["balanced_accuracy"], has_verdicts)
    table = curve[["seconds", "score", *(_LINES if has_verdicts else [])]].rename(
        columns={"score": "balanced accuracy"}
    )
    table["seconds"] = table["seconds"].map("{:.4g}".format)
    return Section("How long a recording", text, Plot("seconds", curve, draw), table)


def _draw(curve: pd.DataFrame, chance: float, has_verdicts: bool) -> Figure:
    figure, all_axes = panels(2 if has_verdicts else 1)
    score_axes = all_axes[0]
    score_axes.fill_between(curve["seconds"], curve["low"], curve["high"], color="black", alpha=0.12, linewidth=0)
    score_axes.plot(curve["seconds"], curve["score"], "o-", color="black")
    score_axes.axhline(chance, color="black", linestyle="--", linewidth=0.8, label="chance")
    score_axes.set_ylabel("balanced accuracy")
    if has_verdicts:
        verdict_axes = all_axes[1]
        for (name, line), grey in zip(_LINES.items(), ["black", "black", "grey"], strict=True):
            verdict_axes.plot(curve["seconds"], curve[name], line, color=grey, label=name)
            if name != "withheld":
                low, high = curve[f"{name}_low"], curve[f"{name}_high"]
                verdict_axes.fill_between(curve["seconds"], low, high, color="black", alpha=0.12, linewidth=0)
        verdict_axes.set_ylabel("share of verdicts")
    for axes in all_axes:
        axes.set(xscale="log", xlabel="seconds of usable signal", ylim=(-0.02, 1.02))
        axes.set_xticks(curve["seconds"])
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda seconds, _: f"{seconds:.0f}" if seconds >= 10 else f"{seconds:.2g}")
        )
        axes.xaxis.set_minor_locator(NullLocator())
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return figure
