"""The section of a report on pooled studies."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mindstate.report._plot import Plot
from mindstate.report.page import Section
from mindstate.report.style import _INK, PAGE_WIDTH, _legend_above, _shortened, panels
from mindstate.results import statistics
from mindstate.results._studies import study_table
from mindstate.results.run import Run

_DOT_OFFSETS = (0.15, 0.35)  # of people's dots below their study's row, so that they do not hide each other


def studies_section(run: Run) -> Section:
    """Give each study's own score."""
    text = (
        "Each study is scored separately, so recognising the study does not raise these scores. Each dot is one "
        "person's mean recall over the classes that they have."
    )
    results = run.results
    people = statistics.recalls(run.predictions, "subject").mean(axis=1)
    rows = []
    for name, study in results["studies"].items():
        estimate = study["statistics"]
        of_study = [estimate["balanced_accuracy"], *(estimate["interval"] or (None, None))]
        chance = study["chance"]["balanced_accuracy"]
        rows += [(name, *of_study, chance, person, people[person]) for person in study["subjects"]]
    columns = ["study", "balanced_accuracy", "low", "high", "chance", "subject", "subject_recall"]
    plot = Plot("studies", pd.DataFrame(rows, columns=columns), partial(_figure, results["studies"], people))
    return Section("Scores by study", text, plot, study_table(results))


def _figure(studies: dict[str, Any], people: pd.Series) -> Figure:
    """Draw a row for each study, with its score, its interval, its chance and its people."""
    figure, (axes,) = panels(width=PAGE_WIDTH / 2, height=0.9 + 0.5 * len(studies))
    for row, study in enumerate(studies.values()):
        estimate = study["statistics"]
        offsets = np.linspace(*_DOT_OFFSETS, study["n_people"])
        dots = axes.scatter(people[study["subjects"]], row + offsets, s=10, color="grey", alpha=0.7)
        (score,) = axes.plot(estimate["balanced_accuracy"], row, "D", color=_INK)
        if estimate["interval"]:
            axes.hlines(row, *estimate["interval"], color=_INK, linewidth=2)
        chance = axes.vlines(study["chance"]["balanced_accuracy"], row - 0.5, row + 0.5, color="black", linestyle="--")
    axes.set_yticks(range(len(studies)), [_shortened(name, 20) for name in studies])
    axes.set(xlim=(-0.02, 1.02), ylim=(len(studies) - 0.5, -0.5), xlabel="balanced accuracy")
    _legend_above(figure, [score, dots, chance], ["study, 95% CI", "person", "chance"])
    return figure
