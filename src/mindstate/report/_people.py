"""The sections of a report on a study with one label a person."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report import scores
from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import _shortened, colour, panels
from mindstate.results._people import answers, people_sentence, people_table
from mindstate.results.predictions import probability_columns
from mindstate.results.run import Run

_SPREAD = 0.25  # of a class's dots to either side, so that they do not hide each other


def people_section(run: Run) -> Section:
    """Give the scores over people."""
    classes = run.results["classes"]
    people = answers(run.predictions, classes)
    text = people_sentence(run.results) or ""
    numbers = people[["subject", "label", "predicted", *probability_columns(classes)]]
    dots = Plot("subjects", numbers, partial(_answers_figure, people, classes))
    plots = [dots, *scores._error_plots(people, classes, prefix="subjects_")]
    return Section("Scores over people", text, plots, people_table(run.results))


def answers_section(run: Run) -> Section:
    """List each person's class, answer and probabilities."""
    classes = run.results["classes"]
    people = answers(run.predictions, classes)
    titles = {"subject": "subject", "n_windows": "windows", "label": "class", "predicted": "answer"}
    titles |= {
        column: f"probability of {name}" for column, name in zip(probability_columns(classes), classes, strict=True)
    }
    return Section("Each person's answer", table=people[list(titles)].rename(columns=titles))


def _answers_figure(people: pd.DataFrame, classes: list[str]) -> Figure:
    """Draw each person's probability as a dot."""
    figure, (axes,) = panels(width=scores._SQUARE, height=scores._SQUARE)
    has_two_classes = len(classes) == 2
    for position, name in enumerate(classes):
        shown = classes[1] if has_two_classes else name
        probabilities = people.loc[people["label"] == name, f"p_{shown}"]
        offsets = np.linspace(-_SPREAD, _SPREAD, len(probabilities) + 2)[1:-1]
        axes.scatter(position + offsets, probabilities, s=14, color=colour(position), clip_on=False)
    axes.axhline(1 / len(classes), color="black", linestyle="--", linewidth=0.8)
    scores._name_classes(axes, classes)
    quantity = _shortened(classes[1], scores._CLASS_CHARACTERS) if has_two_classes else "the true class"
    axes.set(xlabel="true", ylabel=f"probability of {quantity}", ylim=(0, 1), title="One dot a person")
    return figure
