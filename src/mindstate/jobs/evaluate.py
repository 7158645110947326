"""Score a finished run again, or on other recordings. The run's own folder is never changed."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindstate.config import Data
from mindstate.datasets.scalers import fit_references
from mindstate.errors import MindstateError, listing, warn
from mindstate.inference.ensemble import Ensemble, load_pipeline, open_user_model, own_subjects, shape_of
from mindstate.jobs.plan import make_plan, open_dataset
from mindstate.jobs.scoring import predictions_of, score_fold
from mindstate.results import summary
from mindstate.results.predictions import prediction_table, write_table
from mindstate.results.run import Run
from mindstate.splits.calibration import baseline_classes, calibration_windows, check_recentring, reference_groups
from mindstate.splits.footprints import purge_overlapping
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_json
from mindstate.study.checks import is_copy
from mindstate.study.source import Source
from mindstate.study.study import Study, count_classes, load_study
from mindstate.training.pipeline import PipelineRunner

_SCORING_ONLY = ("folds", "validation", "signal", "traits")


def evaluate(run: Run, out: Path, data: Data | None = None, subject: str | None = None) -> dict[str, Any]:
    """Write results.json, predictions.csv and subjects.csv into `out`, and return the results."""
    results = {key: value for key, value in run.results.items() if key not in _SCORING_ONLY}
    if out.is_file() or any(out.glob("[!.]*")):
        raise MindstateError(f"{out} is not an empty folder.\nNothing was changed. Name another with out=DIR.")
    predictions, facts = (_again(run), {}) if data is None else _on_other_data(run, data, subject)
    results |= facts | summary.scores(predictions, results["classes"])
    results |= {"evaluated_run": str(run.path.resolve()), "versions": summary.versions()}
    write_table(out / "predictions.csv", predictions)
    write_spreadsheet(out / "subjects.csv", summary.subject_table(results))
    write_json(out / "results.json", results)
    return results


def _again(run: Run) -> pd.DataFrame:
    """Each fold's saved model on its own test windows."""
    pipelines = [load_pipeline(run, number) for number in range(len(run.results["folds"]))]
    config = run.config.replace(trainer=run.config.trainer.replace(accelerator="cpu"))
    try:
        plan = make_plan(config, user_model=open_user_model(run))
        if plan.source.fingerprint != run.results["data_fingerprint"]:
            raise MindstateError(f"The recordings in {plan.source.root} have changed since training.")
    except MindstateError as error:
        warn(f"{str(error).splitlines()[0]} The run's stored predictions are scored, and its models are not run.")
        return run.predictions
    tables = []
    for number, (fold, pipeline) in enumerate(zip(plan.folds, pipelines, strict=True)):
        runner = PipelineRunner(plan.study, pipeline)
        runner.references = fit_references(runner, config.adapt, fold.calibration, fold.test)
        scored = score_fold(plan, number, runner)
        tables += [predictions_of(plan, number, scored.rows, scored.logits)] if len(scored.rows) else []
    return pd.concat(tables, ignore_index=True)


def _on_other_data(run: Run, data: Data, subject: str | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    shape, config = shape_of(run), run.config
    if (shape.tmin is None) != (data.events is None):
        kinds = ["continuous windows", "epochs around markers"][:: 1 if data.events else -1]
        raise MindstateError(
            f"{run.path} was trained on {kinds[0]}, but these data give {kinds[1]}.\nSet data.events to match."
        )
    data = data.replace(channels=shape.ch_names, resample=shape.sfreq, tmin=shape.tmin or 0.0)
    source = open_dataset(config.replace(data=data)).source()
    study = load_study(source, data, config.window, config.clean)
    if unknown := sorted(set(study.table["label"]) - set(shape.classes)):
        raise MindstateError(
            f"The run knows the classes {listing(shape.classes)}, but these recordings hold {listing(unknown)}.\n"
            "Use the run's labels, or leave the others out with data.classes."
        )
    personal = bool(own_subjects(run)) and subject is None
    shared = None if personal else Ensemble.of(run, subject)
    tables, variable = [], []
    if config.adapt.name == "recenter":
        check_recentring(study.table, config.adapt)
    if states := run.results.get("baseline_classes"):
        aside = calibration_windows(study.table, np.arange(len(study.table)), config.adapt, shape.sfreq)
        if (own := baseline_classes(study.table, aside)) != states:
            warn(f"These baselines come from {listing(own)}, but the run's from {listing(states)}. List those first.")
    for rows in study.table.groupby(reference_groups(study.table, config.adapt)).indices.values():
        ensemble = shared or Ensemble.of(run, study.table["subject"].iloc[rows[0]])
        aside = calibration_windows(study.table, rows, config.adapt, shape.sfreq)
        if config.adapt.name != "none":
            given = aside if len(aside) else rows
            labels = pd.Index(shape.classes).get_indexer(study.table["label"].iloc[given])
            ensemble = ensemble.adapted([(study, given)], labels if config.adapt.name == "finetune" else None)
            rows = purge_overlapping(
                study.table, rows, aside, ensemble.context, round(config.split.purge_seconds * shape.sfreq)
            )
        if not len(rows):
            continue
        dropped = ensemble.over(study, rows, ensemble.too_variable)
        variable += rows[dropped].tolist()
        if len(rows := rows[~dropped]):
            probabilities = ensemble.over(study, rows, ensemble.probabilities)
            tables.append(prediction_table(study.table.iloc[rows], probabilities, shape.classes, shape.sfreq, -1))
    if not tables:
        raise MindstateError(
            "No window is left after the run's variance rule and adaptation.\nCheck the files with `mindstate inspect`."
        )
    counts = count_classes(study.table["label"].iloc[np.array(variable, int)], study.shape.classes)
    seen = _training_recordings(run, source, study)
    facts = {
        "data": data.name,
        "tested_on": "recordings given to evaluate",
        "simulated": source.simulated,
        "trained_on_simulated": run.results["simulated"],
        "leaky": bool(seen),
        "includes_training_data": seen,
        "cleaning": {"windows": study.n_cut, "dropped": study.dropped | ({"variance": counts} if variable else {})},
        "warnings": study.warnings + [f"The run was trained on {listing(seen)}, or on copies."] * bool(seen),
        "data_fingerprint": source.fingerprint,
        "credit": source.credit,
    }
    return pd.concat(tables, ignore_index=True), facts


def _training_recordings(run: Run, source: Source, study: Study) -> list[str]:
    """The recordings that the run knows by their content, under whatever name."""
    known = [(old["digest"], set(old["landmarks"])) for old in run.read_json("recordings.json").values()]
    seen = []
    for name in study.table["recording"].unique():
        marks = set(study.qualities[name].landmarks)
        if any(
            digest == source.digests[name] or is_copy(len(marks & old), len(marks), len(old)) for digest, old in known
        ):
            seen.append(name)
    return seen
