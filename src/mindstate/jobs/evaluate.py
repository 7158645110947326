"""Score a finished run again, or on other recordings. The run's own folder is never changed."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from mindstate.config import Config, Data, Trainer, flatten
from mindstate.datasets.scalers import fit_references
from mindstate.errors import MindstateError, warn
from mindstate.inference._aligner import Aligner
from mindstate.inference.ensemble import load_pipeline, open_user_model, own_subjects
from mindstate.jobs._alignment import aligned, scores_by_share
from mindstate.jobs._other_data import Evaluation, evaluate_other_data
from mindstate.jobs._seconds import write_seconds
from mindstate.jobs.merge import _write_item_files
from mindstate.jobs.plan import make_plan
from mindstate.jobs.scoring import predictions_of, score_fold
from mindstate.models._user.stored_classes import open_own_class
from mindstate.report._methods import write_methods
from mindstate.results import _studies, summary
from mindstate.results.predictions import write_table
from mindstate.results.run import _TRAINED_RUN, Run
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import atomic, write_json
from mindstate.training.pipeline import PipelineRunner

# The files that an evaluation takes over from the run.
_OF_THE_MODELS = ("*_class.pkl", "folds/*/*", "recordings.json", "validation.csv", "splits.csv")
_OF_THE_FOLDS = ("overview.json", "item*", "*electrode*.csv")
_GROUPS_OF_TRAINING = ("optimizer", "scheduler", "callbacks", "logger", "search", "init")


def evaluate(
    run: Run, out: Path, data: Data | None = None, subject: str | None = None, *, with_report: bool = True
) -> dict[str, Any]:
    """Score a run on its own test windows, or on the recordings of `data`. Write that as a run, and give its results.

    The new run has a copy of the models. If the run's own recordings are gone or have changed, its stored predictions
    are scored instead, with a warning, and the results have `from_stored_predictions`.
    """
    if run._trained is not run:
        data = data or run.config.data
        run.require_trust(run.config.data, "dataset")
    evaluated_run = run.results.get("evaluated_run", str(run.path.resolve()))
    run = run._trained
    if out.is_file() or any(out.glob("[!.]*")):
        raise MindstateError(f"{out} is not an empty folder.\nNothing was changed. Name another with out=DIR.")
    evaluation = _evaluate_test_windows(run) if data is None else evaluate_other_data(run, data, subject)

    results = {key: value for key, value in run.results.items() if key not in _studies.KEYS} | evaluation.results
    splits = run.table("splits.csv") if data is None and evaluation.study else None
    results |= summary.scores(evaluation.predictions, results["classes"], bool(own_subjects(run)), splits)
    results["statistics"] = summary.claimed_statistics(results) if evaluation.study else run.results["statistics"]
    if evaluation.study:
        results |= scores_by_share(evaluation.predictions, results, run.config.adapt, splits)
    results["from_stored_predictions"] = evaluation.study is None
    if evaluation.splits is not None:
        results["n_rows"] = {"splits.csv": len(evaluation.splits)}
    results["evaluated_run"] = evaluated_run
    results["versions"] = summary.versions()
    written = _write_run(run, evaluation, results, out)
    write_seconds(written)
    write_methods([written], out)
    if with_report:
        from mindstate.jobs.overview import _write_report

        _write_report(written, evaluation.study)
    return results


def _write_run(trained: Run, evaluation: Evaluation, results: dict[str, Any], out: Path) -> Run:
    run = Run(out)
    config = evaluation.config.replace(out=str(out))
    identity = {"settings": flatten(config.defining_settings()), "data": results["data_fingerprint"]}
    run.claim(config, identity | {"evaluates": trained.results["data_fingerprint"]}, results["simulated"])
    # On other data, the folds and their tables are not the evaluation's own, so they go into a folder apart.
    if evaluation.splits is None:
        _copy_files(trained.path, out, _OF_THE_MODELS + _OF_THE_FOLDS)
    else:
        _copy_files(
            trained.path, out / _TRAINED_RUN, (*_OF_THE_MODELS, "config.yaml", "results.json", "predictions.csv")
        )
        _copy_files(trained.path, out, ["validation.csv"])
    if evaluation.splits is not None and evaluation.study:
        write_table(out / "splits.csv", evaluation.splits)
        if config.data.items:
            _write_item_files(evaluation.study, run, evaluation.predictions, results)
    write_table(out / "predictions.csv", evaluation.predictions)
    write_spreadsheet(out / "subjects.csv", summary.subject_table(results))
    write_json(out / "results.json", results)  # last: it marks the run as finished
    return run


def _copy_files(source: Path, target: Path, patterns: Sequence[str]) -> None:
    for path in {path for pattern in patterns for path in source.glob(pattern) if path.is_file()}:
        with atomic(target / path.relative_to(source)) as scratch:
            shutil.copyfile(path, scratch)


def _evaluate_test_windows(run: Run) -> Evaluation:
    """Run each fold's saved model on its own test windows."""
    for group, kind in {"model": "model", "features": "features", "data": "dataset", "split": "protocol"}.items():
        run.require_trust(getattr(run.config, group), kind)
    for group in ("data", "split"):
        open_own_class(getattr(run.config, group), group, run.path)
    n_folds = len(run.results["folds"])
    pipelines = [load_pipeline(run, number) for number in range(n_folds)]
    # What only training needs is left out, since it may name code.
    defaults = Config()
    config = run.config.replace(**{group: getattr(defaults, group) for group in _GROUPS_OF_TRAINING})
    config = config.replace(trainer=Trainer(accelerator="cpu"))
    baseline_classes = run.results.get("baseline_classes", [])
    if len(baseline_classes) == 1:  # the dataset may since have gained baselines of its own
        config = config.replace(adapt=config.adapt.replace(label=baseline_classes[0]))
    try:
        plan = make_plan(config, user_model=open_user_model(run), context=run.results.get("context"))
        if plan.source.fingerprint != run.results["data_fingerprint"]:
            raise MindstateError(f"The recordings in {plan.source.place} have changed since training.")
        if plan.study.shape.ch_names != run.results["signal"]["ch_names"]:
            raise MindstateError(f"The recordings in {plan.source.place} now give other channels than in training.")
    except MindstateError as error:
        problem = str(error).splitlines()[0]
        warn(f"{problem} The run's stored predictions are scored, and its models are not run.")
        return Evaluation(run.config, run.predictions, None)

    aligners = Aligner.of_run(run.results)
    tables = []
    for number, (fold, pipeline) in enumerate(zip(plan.folds, pipelines, strict=True)):
        runner = PipelineRunner(plan.study, pipeline)
        runner.references = fit_references(runner, config.adapt, fold.calibration, fold.test)
        scored = score_fold(plan, number, runner)
        if len(scored.rows):
            table = predictions_of(plan, number, scored.rows, scored.logits)
            tables.append(aligned(table, plan.study.shape.classes, aligners.get(number), config.adapt))
    return Evaluation(run.config, pd.concat(tables, ignore_index=True), plan.study)
