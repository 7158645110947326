"""report.html, made from a run's folder alone."""

from collections.abc import Iterator

import pandas as pd

from mindstate.config import flatten
from mindstate.report import scores, signals
from mindstate.report.page import Section, write_page
from mindstate.report.scalp import has_positions
from mindstate.report.style import styled
from mindstate.results import electrodes, metrics, summary
from mindstate.results.calibration import by_recording
from mindstate.results.run import Run


def write_report(run: Run) -> None:
    results = run.results
    title, stamp = f"{results['model']} on {results['data']}", ", ".join(summary.tags(results))
    with styled():
        sections = [*_scores(run), *_method(run), *_signals(run), _settings(run)]
        write_page(
            run.path / "report.html", title, summary.headline(results), summary.caveats(results), sections, stamp
        )


def _scores(run: Run) -> Iterator[Section]:
    results = run.results
    rows = [*results["subjects"].items(), ("subject mean", results["subject_mean"]), ("pooled", results["metrics"])]
    rows.append(("chance", results["chance"]))
    table = pd.DataFrame([[name, str(own.get("n_windows", "")), *map(own.get, metrics.NAMES)] for name, own in rows])
    table.columns = pd.Index(["subject", "windows", *(name.replace("_", " ") for name in metrics.NAMES)])
    classes = results["classes"]
    text = f"The positive class is {classes[1]}." if len(classes) == 2 else "Scores of single classes are averaged."
    yield Section("Scores by person", text, scores.subjects(results), table)
    whole = by_recording(run.predictions, classes)
    text = (
        f"All test windows together. With each recording's windows averaged into one answer, "
        f"{whole['accuracy']:.0%} of {whole['n']} recordings are right. One with several classes counts for each."
    )
    yield Section("Errors and calibration", text, scores.errors(run.predictions, results))
    if paths := sorted(run.path.glob("folds/[0-9]*/finetune.csv")):
        curve = pd.concat(run.table(path.relative_to(run.path)) for path in paths)
        text = "Each person in grey, and the mean. Every point is scored on the same windows."
        yield Section("Accuracy against calibration time", text, scores.fine_tuning(curve))
    if (errors := run.electrode_errors()) is not None:
        text = "Predictions use the electrodes chosen on validation data. The last column flatters them."
        yield Section("Best electrodes by person", text, table=electrodes.best_by_person(errors))
        yield Section("Electrodes ranked by validation error", table=electrodes.ranking(errors))


def _method(run: Run) -> Iterator[Section]:
    results = run.results
    curves = [run.table(f"folds/{fold['fold']}/curves.csv") for fold in results["folds"]]
    if len(curves[0]):
        yield Section(
            "Learning curves", "One line a fold. Each keeps its best epoch on validation.", scores.curves(curves)
        )
    text = "The samples that each role reads, wavelet context included. "
    text += "The roles overlap: this split is leaky." if results["leaky"] else "The audit found no sample in two roles."
    yield Section("The split", text, scores.split(run.table("splits.csv")))
    cleaning = results["cleaning"]
    counts = {"windows cut": cleaning["windows"]} | {f"dropped: {rule}": n for rule, n in cleaning["dropped"].items()}
    table = pd.DataFrame([[name, *n.values()] for name, n in counts.items()], columns=["", *results["classes"]])
    yield Section("What cleaning dropped", "" if cleaning["dropped"] else "Nothing.", table=table)
    yield Section("Warnings about the study", "" if results["warnings"] else "None.", items=results["warnings"])


def _signals(run: Run) -> Iterator[Section]:
    overview, classes, signal = run.read_json("overview.json"), run.results["classes"], run.results["signal"]
    start = signal["tmin"] or 0.0
    span = (start, start + signal["n_times"] / signal["sfreq"])
    text = "Means over channels and over a sample of each class's windows."
    yield Section("The classes' spectra and scalograms", text, signals.class_means(overview, classes, span))
    text = "One dot is one window's scalogram. Where people part more clearly than classes, a new person is hard."
    yield Section("Principal components", text, signals.pca(overview["pca"]))
    if "ica" in overview and has_positions(signal["ch_names"]):
        maps = signals.ica_maps(overview["ica"], classes, signal["ch_names"])
        yield Section("ICA components", "Infomax on each class's windows; the largest components first.", maps)
    paths = sorted(run.path.glob("folds/[0-9]*/insights.json"))
    if insights := [run.read_json(path.relative_to(run.path)) for path in paths]:
        text = "A band or an electrode is swapped among test windows. This shows what the model leans on, not a cause."
        yield Section("What the model used", text, signals.importance(insights, span))


def _settings(run: Run) -> Section:
    settings = flatten(run.config.model_dump(mode="json", exclude={"out": True, "fold": True, "data": {"root"}}))
    versions = ", ".join(f"{name} {version}" for name, version in run.results["versions"].items())
    return Section(
        "Settings", f"{run.results['credit']} {versions}.", code="\n".join(f"{k}: {v}" for k, v in settings.items())
    )
