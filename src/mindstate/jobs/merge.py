"""Join the finished folds into the run's tables and results."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from mindstate.errors import MindstateError, listing
from mindstate.inference import signal_check
from mindstate.jobs.plan import Plan
from mindstate.results import electrodes, statistics, summary
from mindstate.results.predictions import write_table
from mindstate.results.run import FORMAT_VERSION, Run
from mindstate.splits.calibration import TEST_SIGNAL_USED, baseline_classes
from mindstate.spreadsheet import write_spreadsheet
from mindstate.storage import write_json, write_text
from mindstate.study.checks import uneven_drops


def merge(plan: Plan, run: Run) -> None:
    config, study, classes = plan.config, plan.study, plan.study.shape.classes
    folders = [Path("folds", str(k)) for k in range(len(plan.folds))]
    tables = {}
    for name in ("predictions.csv", "validation.csv", "splits.csv"):
        parts = [part for folder in folders if len(part := run.table(folder / name))]
        if not parts:
            raise MindstateError("The variance rule dropped every test window.\nUse clean.variance_sd=null.")
        tables[name] = pd.concat(parts, ignore_index=True)
        write_table(run.path / name, tables[name])
    folds = [run.read_json(folder / "fold.json") for folder in folders]
    warnings, dropped = list(plan.warnings), dict(study.dropped)
    if config.clean.variance_sd:
        offered, counts = (
            {c: sum(fold[key][c] for fold in folds) for c in classes} for key in ("offered", "too_variable")
        )
        dropped["variance"] = counts
        warnings += uneven_drops({"variance": counts}, offered)
        tested = {s for fold in plan.folds for s in study.table["subject"].iloc[fold.test].unique()}
        if lost := sorted(tested - set(tables["predictions.csv"]["subject"])):
            warnings.append(f"The variance rule dropped every test window of {listing(lost)}.")
    validation = statistics.recalls(tables["validation.csv"], "subject").to_numpy()
    results: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **plan.flags,
        "adaptation": config.adapt.name,
        "adaptation_reads": TEST_SIGNAL_USED[config.adapt.name],
        "data": config.data.name,
        "model": config.model.name,
        "tested_on": plan.protocol.tested_on,
        **summary.scores(tables["predictions.csv"], classes),
        "validation": {"balanced_accuracy": float(statistics.balanced(validation))},
        "cleaning": {"windows": study.n_cut, "dropped": dropped},
        "warnings": warnings,
        "signal": {key: value for key, value in vars(study.shape).items() if key != "classes"},
        "traits": signal_check.training_ranges(study),
        "folds": folds,
        "seed": config.seed,
        "data_fingerprint": plan.source.fingerprint,
        "credit": plan.source.credit,
        "versions": summary.versions(),
    }
    if config.adapt.name == "baseline":
        results["baseline_classes"] = baseline_classes(study.table, plan.folds[0].calibration)
        results["adaptation_reads"] += f" (recorded during {listing(results['baseline_classes'])})"
    known = {
        name: {"digest": d, "landmarks": study.qualities[name].landmarks} for name, d in plan.source.digests.items()
    }
    write_text(run.path / "recordings.json", json.dumps(known))
    if (errors := run.electrode_errors()) is not None:
        write_spreadsheet(run.path / "electrode_ranking.csv", electrodes.ranking(errors).assign(**plan.flags))
        write_spreadsheet(run.path / "best_electrodes.csv", electrodes.best_by_person(errors).assign(**plan.flags))
    write_spreadsheet(run.path / "subjects.csv", summary.subject_table(results))
    write_json(run.path / "results.json", results)  # last: it marks the run as finished
