"""report.html, made from a run's folder alone."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mindstate.preprocess._missing_channels import describe_missing
from mindstate.report import scores, signals
from mindstate.report._curves import curve_sections
from mindstate.report._failures import failures_section
from mindstate.report._headline import facts, headline, title, why_no_claim
from mindstate.report._methods import methods_sections
from mindstate.report._people import answers_section, people_section
from mindstate.report._plot import Plot
from mindstate.report._seconds import seconds_sections
from mindstate.report._studies import studies_section
from mindstate.report.items import NOT_GUILT_STAMP, item_sections
from mindstate.report.page import Section, _plots_of, write_page
from mindstate.report.scalp import has_positions
from mindstate.report.search import search_sections
from mindstate.report.style import DPI, _png, _stamp, styled
from mindstate.results import electrodes, metrics, side_figures, summary
from mindstate.results._reliability import by_recording
from mindstate.results.run import Run


def write_report(run: Run) -> None:
    """Write report.html into the folder of a finished run."""
    results = run.results
    with styled():
        write_page(
            run.path / "report.html",
            title=title(run),
            facts=facts(run),
            lead=headline(results),
            caveats=summary.caveats(results),
            sections=[*_sections(run), *methods_sections([run])],
            stamp=_stamp_of(results),
        )


def _sections(run: Run) -> Iterator[Section]:
    """Give the scores, then how they were reached, then what the signal looks like.

    This is the one list of a run's figures and tables: for its page, `mindstate figures`, `Run.plot` and W&B.
    """
    yield from item_sections(run)
    yield from _score_sections(run)
    yield from curve_sections(run)
    yield from _training_sections(run)
    yield from _cleaning_sections(run)
    yield from _signal_sections(run)
    yield from _importance_sections(run)


def _exhibits(run: Run) -> dict[str, bytes | pd.DataFrame]:
    """Give a tracker each of the report's figures as a PNG, and each of its tables with the run's marks."""
    stamp = _stamp_of(run.results)
    exhibits: dict[str, bytes | pd.DataFrame] = {}
    for section in _sections(run):
        for plot in _plots_of([section]):
            with styled():
                figure = plot.draw()
                _stamp(figure, stamp)
                exhibits[f"figures/{plot.name}"] = _png(figure, DPI)
        if section.table is not None:
            name = "_".join(re.findall(r"[a-z0-9]+", section.title.lower().replace("'", "")))
            exhibits[f"tables/{name}"] = section.table.assign(marks=stamp)
    return exhibits


def _stamp_of(results: dict[str, Any]) -> str:
    """List the marks that each of a run's figures carries."""
    return ", ".join([*summary.tags(results), *([NOT_GUILT_STAMP] if results.get("items") else [])])


def _absent_figures(run: Run) -> list[str]:
    """Say why a run lacks the figures of its signal or of what its model used, if it does."""
    notes = []
    if not (run.path / "overview.json").exists():
        notes.append(
            "There are no figures of the signal, because the run holds no summary of it, as with report.html=false."
        )
    if withheld := _importances_withheld(run.results):
        notes.append(withheld)
    elif not _fold_files(run, "insights.json"):
        notes.append("There are no importances, because only training with report.html=true measures them.")
    return notes


def _fold_files(run: Run, name: str) -> list[Path]:
    """Find the file of this name in each numbered fold that has it, as paths within the run."""
    return [path.relative_to(run.path) for path in sorted(run.path.glob(f"folds/[0-9]*/{name}"))]


def _score_sections(run: Run) -> Iterator[Section]:
    results = run.results
    classes = results["classes"]
    if results.get("studies"):
        yield studies_section(run)
    if results.get("people"):
        yield people_section(run)
    else:
        text = f"The positive class is {classes[1]}." if len(classes) == 2 else "Scores are means over the classes."
        yield Section("Scores by person", text, scores._subjects_plot(results), _score_table(results))
        yield failures_section(run)

    alignment = side_figures._alignment_table(results)
    if alignment is not None:
        text = (
            "Each row gives the balanced accuracy on a part of each test person's signal. Alignment reads only that "
            "part, and no labels. The first row is the run's score. The last row is what mindstate predict does "
            "without --baseline, and the rates of verdicts come from it. If several recordings seem to hold one "
            "class, their answers are moved towards their mean. A gain for one class alone comes from that averaging."
        )
        yield Section("What alignment gains", text, table=alignment)

    nuisances = side_figures.nuisance_table(results)
    if nuisances is not None:
        text = (
            "A nuisance is a property of the signal that is no mental state. A logistic regression on each nuisance "
            "alone was trained and scored like the model. If one scores nearly as well, the model may have used that "
            "nuisance and not the mental state."
        )
        yield Section("What else could explain the score", text, table=nuisances)
    verdicts = side_figures.verdict_sentence(results)
    if verdicts:
        yield Section("Verdicts on whole recordings", verdicts, table=side_figures.verdict_table(results))
    yield from seconds_sections(run)

    recordings = by_recording(run.predictions, classes)
    text = (
        "The figures count all test windows together. With each recording's windows averaged into one answer, "
        f"{recordings['accuracy']:.0%} of {recordings['n']} recordings are right. "
        "A recording with several classes counts once for each class."
    )
    plots = [*scores._error_plots(run.predictions, classes), scores._reliability_plot(run.predictions, classes)]
    yield Section("Errors and reliability", text, plots)

    if results.get("people"):
        yield answers_section(run)

    fine_tuning_curves = [run.table(path) for path in _fold_files(run, "finetune.csv")]
    if fine_tuning_curves:
        text = (
            "Each grey line is one person, and the other line is the mean. Every point is scored on the same windows."
        )
        curve = pd.concat(fine_tuning_curves, ignore_index=True)
        plot = Plot("fine_tuning", curve, partial(scores.fine_tuning, curve))
        yield Section("Accuracy against calibration time", text, plot)

    errors = run.electrode_errors()
    if errors is not None:
        text = (
            "Predictions use the electrodes that were chosen on validation data. The last column chooses on the test "
            "data, so its errors are too low."
        )
        yield Section("Best electrodes by person", text, table=electrodes.best_by_person(errors))
        yield Section("Electrodes ranked by validation error", table=electrodes.ranking(errors))


def _score_table(results: dict[str, Any]) -> pd.DataFrame:
    named_scores = [
        *results["subjects"].items(),
        ("subject mean", results["subject_mean"]),
        ("pooled", results["metrics"]),
        ("chance", results["chance"]),
    ]
    rows = []
    for name, values in named_scores:
        n_windows = str(values.get("n_windows", ""))
        metric_values = [values.get(metric) for metric in metrics.NAMES]
        rows.append([name, n_windows, *metric_values])
    metric_titles = [metric.replace("_", " ") for metric in metrics.NAMES]
    return pd.DataFrame(rows, columns=["subject", "windows", *metric_titles])


def _training_sections(run: Run) -> Iterator[Section]:
    results = run.results
    if results.get("evaluated_on_other_data"):
        text = (
            f"The models are those of the run {Path(results['evaluated_run']).name}, whose report shows their "
            "training. Each window here is classified by all of them together, as mindstate predict does it."
        )
        yield Section("The models", text)
        return
    yield from search_sections(run)
    curves = [run.table(f"folds/{fold['fold']}/curves.csv") for fold in results["folds"]]
    if len(curves[0]) > 0:  # only a model that trains in epochs has curves
        kept = "best epoch on validation" if run.config.trainer.keeps_best else "last epoch"
        text = f"Each line is one fold. Each fold keeps its {kept}."
        if run.config.trainer.last_fit and run.electrode_errors() is None:
            text += " A last fit then continues on the training and validation windows. It is not drawn."
        by_fold = pd.concat(curves, keys=[fold["fold"] for fold in results["folds"]], names=["fold"])
        plot = Plot("learning_curves", by_fold.reset_index("fold"), partial(scores.curves, curves))
        yield Section("Learning curves", text, plot)

    text = "The signal that each fold used for training, validation and test, wavelet context included. "
    text += "These overlap: this split is leaky." if results["leaky"] else "The audit found no overlap."
    splits = run.table("splits.csv")
    yield Section("The split", text, Plot("split", splits, partial(scores.split, splits)))


def _cleaning_sections(run: Run) -> Iterator[Section]:
    results = run.results
    text = "" if results["cleaning"]["dropped"] else "Nothing."
    yield Section("What cleaning dropped", text, table=_cleaning_table(results))

    if results.get("interpolated"):
        text = (
            "These channels were marked as bad, or were not recorded. They were estimated from the other channels, "
            "the bad ones by spherical splines."
        )
        yield Section("Interpolated channels", text, table=_interpolation_table(results))

    text = "" if results["warnings"] else "None."
    yield Section("Warnings about the study", text, items=results["warnings"])


def _cleaning_table(results: dict[str, Any]) -> pd.DataFrame:
    cleaning = results["cleaning"]
    rows = [["windows cut", *cleaning["windows"].values()]]
    for rule, counts in cleaning["dropped"].items():
        rows.append([f"dropped: {rule}", *counts.values()])
    return pd.DataFrame(rows, columns=["", *results["classes"]])


def _interpolation_table(results: dict[str, Any]) -> pd.DataFrame:
    rows = []
    for subject, recordings in results["interpolated"].items():
        rows += [(subject, recording, ", ".join(channels)) for recording, channels in recordings.items()]
    table = pd.DataFrame(rows, columns=["subject", "recording", "channels"])
    missing = results.get("missing_channels")
    if missing:
        table["not recorded"] = [describe_missing(missing[name]) if name in missing else "" for name in table.recording]
    return table


def _window_span(results: dict[str, Any]) -> tuple[float, float]:
    """Give the start and the end of a window, in seconds."""
    signal = results["signal"]
    tmin = signal["tmin"] or 0.0
    return tmin, tmin + signal["n_times"] / signal["sfreq"]


def _signal_sections(run: Run) -> Iterator[Section]:
    if not (run.path / "overview.json").exists():  # trained without a report, or evaluated without recordings
        return
    overview = run.read_json("overview.json")
    classes = run.results["classes"]
    ch_names = run.results["signal"]["ch_names"]
    span = _window_span(run.results)

    text = (
        "These are means over the channels and over a sample of each class's windows. The colour scale reaches at "
        "least 3 dB, and further if people differ much. So a small or uncertain difference stays pale. A strong "
        "colour is not a statistical test."
    )
    yield Section("The classes' spectra and scalograms", text, signals._class_plots(overview, classes, span))

    if "pair" in overview:
        text = (
            "These are means over the same windows, with the run's own wavelets and before any ICA. The coherence is "
            "measured over 3 to 6 cycles. In so short a time, unrelated signals have a high coherence too. So compare "
            "the classes and the times, and ignore the absolute level."
        )
        yield Section("Wavelet power and phase coherence", text, signals._pair_plot(overview["pair"], classes, span))

    text = (
        "Each dot is one window's scalogram. If the dots cluster by person more than by class, a new person will be "
        "hard to classify."
    )
    yield Section("Principal components", text, signals._pca_plots(overview["pca"], classes))

    if "ica" in overview and has_positions(ch_names):
        maps = signals._ica_plot(overview["ica"], classes, ch_names)
        yield Section("ICA components", "Infomax ICA of each class, with the largest components first.", maps)


def _importances_withheld(results: dict[str, Any]) -> str | None:
    reason = why_no_claim(results)
    if reason is None:
        return None
    return f"No importances are shown, because {reason}. Such a model may use something other than the mental state."


def _importance_sections(run: Run) -> Iterator[Section]:
    insights = {path.parent.name: run.read_json(path) for path in _fold_files(run, "insights.json")}
    if not insights:
        return
    results = run.results
    if withheld := _importances_withheld(results):
        yield Section("What the model used", withheld)
        return
    text = (
        "Each band or electrode is swapped among test windows. Its importance is the fall in the probability of "
        "the true class. This shows what the model uses, and not what causes the mental state."
    )
    plots = signals._importance_plots(insights, results["classes"], _window_span(results), run.config.data.placed)
    yield Section("What the model used", text, plots)
