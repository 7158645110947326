"""The section of a report on why the model fails on a person."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mindstate.errors import listing
from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import panels
from mindstate.results import _failures, summary
from mindstate.results._failures import NOT_TOLD_APART, ONE_CLASS, REVERSED, SHIFTED, TOLD_APART
from mindstate.results.run import Run

_MARKERS = {TOLD_APART: "o", SHIFTED: "D", REVERSED: "v", NOT_TOLD_APART: "x"}
_TITLES = {
    "balanced_accuracy": "balanced accuracy",
    "auc": "AUC",
    "centred": "at own threshold",
    "mostly_called": "most often predicted",
    "amplitude": "relative amplitude",
    "unlike": "signal unlike the others'",
}
_METHOD = (
    "The AUC measures whether the model ranks a person's windows correctly, whatever the threshold between the "
    "classes. The score at the person's own threshold uses their labels, so do not quote it. These findings are "
    "descriptions, and not statistical tests. If each class is one recording, any difference between the recordings "
    "can look like a difference between the classes."
)


def failures_section(run: Run) -> Section:
    """Say for each person whether their classes are told apart, shifted or reversed, with the worst person first."""
    results = run.results
    people = _failures.findings(run.predictions, results).sort_values("balanced_accuracy", kind="stable")
    table = people.dropna(axis="columns", how="all")
    if "unlike" in table:
        table = table.assign(unlike=table["unlike"].replace("", "no"))
    paragraphs = [*_sentences(people, results), _signal_sentence(people, results)]
    plot = None
    if (people["finding"] != ONE_CLASS).any():
        plot = Plot("failures", people, partial(_draw, people, results["chance"]["balanced_accuracy"]))
        paragraphs.append(_METHOD)
    return Section("Why it fails on a person", "\n\n".join(paragraphs), plot, table.rename(columns=_TITLES))


def _sentences(people: pd.DataFrame, results: dict[str, Any]) -> list[str]:
    """Name the people of each kind of failure, and say what may help."""
    if results.get("permuted_labels") or results["confounded"]:
        return ["The score of this run is no evidence, and neither are the differences between its people."]
    remedy = "Alignment (adapt=align) can correct this, if the person's signal holds more than one class."
    if results.get("adaptation", "none") != "none":
        remedy = f"The bias remains after adapt={results['adaptation']}."
    meanings = {
        SHIFTED: f"The classes are told apart, but the model is biased towards one class. {remedy}",
        REVERSED: "The classes are told apart the wrong way round. Check these people's labels. If those are right, "
        "only labelled signal of the person can help (adapt=finetune).",
        NOT_TOLD_APART: "The classes are not told apart, so another threshold cannot help.",
        ONE_CLASS: "Only one class was tested, so a bias of the model cannot be separated from a wrong class.",
    }
    sentences = []
    for finding, meaning in meanings.items():
        names = list(people.loc[people["finding"] == finding, "subject"])
        if names:
            who = "Everyone" if len(names) == len(people) > 1 else listing(names)
            sentences.append(f"{who}: {meaning}")
    sentences = sentences or ["The classes are told apart in every person."]
    if not (summary._is_above_chance(results["statistics"], results) or results["leaky"]):
        sentences.append("The run as a whole is not shown to be above chance, so some of these findings may be luck.")
    return sentences


def _signal_sentence(people: pd.DataFrame, results: dict[str, Any]) -> str:
    others = "the training data" if results.get("evaluated_on_other_data") else "the other people's"
    if people["unlike"].isna().all():
        return f"The run holds no comparison of each person's signal with {others}."
    names = list(people.loc[people["unlike"].fillna("") != "", "subject"])
    if names:
        return f"{listing(names)}: The signal is unlike {others}. Look at these recordings with mindstate inspect."
    return f"No one's signal is clearly unlike {others}."


def _draw(people: pd.DataFrame, chance: float) -> Figure:
    """Draw each person's balanced accuracy against their AUC."""
    figure, (axes,) = panels()
    for finding, marker in _MARKERS.items():
        own = people[people["finding"] == finding]
        if len(own):
            shade = "grey" if finding == TOLD_APART else "black"
            axes.scatter(own["auc"], own["balanced_accuracy"], s=18, marker=marker, color=shade, label=finding)
    axes.axhline(chance, color="black", linestyle="--", linewidth=0.8)
    axes.axvline(0.5, color="black", linestyle="--", linewidth=0.8)
    axes.set(xlabel="AUC of a person", ylabel="balanced accuracy", xlim=(-0.03, 1.03), ylim=(-0.03, 1.03))
    figure.legend(loc="outside upper center", ncols=2)
    return figure
