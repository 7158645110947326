"""Join the finished folds into the run's tables and results."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from mindstate.concealed._scoring import item_results, response_curves
from mindstate.concealed._summary import item_table
from mindstate.datasets._opening import open_dataset
from mindstate.datasets.base import EEGDataModule
from mindstate.errors import MindstateError, listing
from mindstate.inference import signal_check
from mindstate.jobs._alignment import scores_by_share
from mindstate.jobs._training_data import write_recordings
from mindstate.jobs._unlike import signals_by_person
from mindstate.jobs.nuisances import nuisance_scores
from mindstate.jobs.permutations import _stored_scores
from mindstate.jobs.plan import Plan
from mindstate.jobs.verdicts import verdict_rates
from mindstate.results import electrodes, statistics, summary
from mindstate.results._devices import devices_of
from mindstate.results.predictions import write_table
from mindstate.results.run import FORMAT_VERSION, Run
from mindstate.results.upgrade import _STATISTICS_VERSION
from mindstate.splits.calibration import TEST_SIGNAL_USED, baseline_classes
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_json, write_text
from mindstate.study.checks import uneven_drops
from mindstate.study.study import Study


def merge(plan: Plan, run: Run) -> None:
    """Join the tables of a run whose folds are all finished, score them, and write the files of the whole run."""
    fold_folders = [Path("folds", str(number)) for number in range(len(plan.folds))]
    tables = {}
    for name in ("predictions.csv", "validation.csv", "splits.csv"):
        tables[name] = _join_tables(plan.study, run, fold_folders, name)
        write_table(run.path / name, tables[name])

    fold_records = [run.read_json(folder / "fold.json") for folder in fold_folders]
    profiles = signal_check._profiles(plan.study)
    results = _results(plan, fold_records, tables)
    results["traits"] = signal_check.training_ranges(plan.study, profiles)
    results["n_rows"] = {"splits.csv": len(tables["splits.csv"])}  # by which a table that was cut short is known
    results["permuted_scores"] = _stored_scores(plan, run)
    results["statistics"] = summary.claimed_statistics(results)
    results["nuisances"] = nuisance_scores(plan, tables["predictions.csv"], results["statistics"]["unit"])
    results |= scores_by_share(tables["predictions.csv"], results, plan.config.adapt, tables["splits.csv"])
    results["signals"] = signals_by_person(plan.study, profiles)
    results["verdicts"] = None
    if all(fold.unit == "subject" for fold in plan.folds):
        folds = dict(enumerate(plan.folds))
        results["verdicts"] = verdict_rates(
            plan.study, folds, tables["predictions.csv"], results, plan.config.data, profiles
        )
    if plan.config.data.items:
        results["items"] = item_results(plan.study, tables["predictions.csv"], plan.config)
        _write_item_files(plan.study, run, tables["predictions.csv"], results)
    write_recordings(plan, run)
    _write_electrode_tables(plan, run)
    write_spreadsheet(run.path / "subjects.csv", summary.subject_table(results))
    write_json(run.path / "results.json", results)  # last: it marks the run as finished


def _join_tables(study: Study, run: Run, fold_folders: list[Path], name: str) -> pd.DataFrame:
    tables = [run.table(folder / name) for folder in fold_folders]
    with_rows = [table for table in tables if len(table) > 0]
    if not with_rows:
        raise MindstateError("The variance rule dropped every test window.\nUse clean.variance_sd=null.")
    joined = pd.concat(with_rows, ignore_index=True)
    if "label" in joined and not all("block" in table for table in with_rows):  # an earlier release began the run
        keys = ["recording", "trial", "start"]
        windows = joined[keys].assign(start=(joined["start"] * study.shape.sfreq).round().astype(int))
        joined["block"] = windows.merge(study.table[[*keys, "block"]], how="left")["block"]
    return joined


def _results(plan: Plan, fold_records: list[dict[str, Any]], tables: dict[str, pd.DataFrame]) -> dict[str, Any]:
    """Gather the content of results.json."""
    predictions, validation = tables["predictions.csv"], tables["validation.csv"]
    config = plan.config
    study = plan.study
    classes = study.shape.classes

    warnings = list(plan.warnings)
    dropped = dict(study.dropped)
    if config.clean.variance_sd:  # this rule is fitted in each fold, so only now is it known what it dropped
        offered = _sum_over_folds(fold_records, "offered", classes)
        dropped["variance"] = _sum_over_folds(fold_records, "too_variable", classes)
        warnings += uneven_drops({"variance": dropped["variance"]}, offered)
        unscored = _unscored_subjects(plan, predictions)
        if unscored:
            warnings.append(f"The variance rule dropped every test window of {listing(unscored)}.")

    validation_recalls = statistics.recalls(validation, "subject").to_numpy()
    results: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "statistics_version": _STATISTICS_VERSION,
        **plan.flags,
        **({"could_download": True} if plan.dataset and plan.dataset._could_download else {}),
        "confound": plan.confound,
        "adaptation": config.adapt.name,
        "adaptation_reads": TEST_SIGNAL_USED[config.adapt.name],
        "data": config.data._title,
        "model": config.model.name,
        "tested_on": plan.protocol.tested_on,
        **summary.scores(predictions, classes, plan.protocol.per_subject, tables["splits.csv"]),
        "validation": {"balanced_accuracy": float(statistics.balanced(validation_recalls))},
        "cleaning": {"windows": study.n_cut, "dropped": dropped},
        **study.channel_record,
        "warnings": warnings,
        "signal": {key: value for key, value in vars(study.shape).items() if key != "classes"},
        "reading": _found_reading(plan.dataset or open_dataset(config), study),
        "folds": fold_records,
        "seed": config.seed,
        "data_fingerprint": plan.source.fingerprint,
        "credit": plan.source.credit,
        "devices": devices_of(fold_records),
        "versions": summary.versions(),
    }
    if plan.start:
        results["init"] = plan.start.record
    if config.search.name != "none":
        results["context"] = plan.context  # that of the widest features in the space, for which the folds were split
    if config.adapt.name == "baseline":
        results["baseline_classes"] = baseline_classes(study.table, plan.folds[0].calibration)
        results["adaptation_reads"] += f" (recorded during {listing(results['baseline_classes'])})"
    return results


def _found_reading(dataset: EEGDataModule, study: Study) -> dict[str, Any]:
    """Note what config.yaml cannot say of how the files were read. `Run._preprocessing` joins the two."""
    return {
        "ch_names": dataset._preprocessing.read_options().ch_names,
        "renamed": study.renamed,
        "has_own_reader": dataset._has_own_reader,
    }


def _sum_over_folds(fold_records: list[dict[str, Any]], key: str, classes: list[str]) -> dict[str, int]:
    """Add up a count that each fold keeps for each class."""
    totals = {}
    for name in classes:
        totals[name] = sum(record[key][name] for record in fold_records)
    return totals


def _unscored_subjects(plan: Plan, predictions: pd.DataFrame) -> list[str]:
    """List the people whom a fold was to test, but who have no prediction."""
    subjects = plan.study.table["subject"]
    tested = set()
    for fold in plan.folds:
        tested.update(subjects.iloc[fold.test].unique())
    return sorted(tested - set(predictions["subject"]))


def _write_item_files(study: Study, run: Run, predictions: pd.DataFrame, results: dict[str, Any]) -> None:
    responses = response_curves(study, predictions)
    write_text(run.path / "item_responses.json", json.dumps(responses))
    write_spreadsheet(
        run.path / "items.csv", item_table(results["items"]).assign(notes=" ".join(summary.caveats(results)))
    )


def _write_electrode_tables(plan: Plan, run: Run) -> None:
    errors = run.electrode_errors()
    if errors is None:
        return
    write_spreadsheet(run.path / "electrode_ranking.csv", electrodes.ranking(errors).assign(**plan.flags))
    write_spreadsheet(run.path / "best_electrodes.csv", electrodes.best_by_person(errors).assign(**plan.flags))
