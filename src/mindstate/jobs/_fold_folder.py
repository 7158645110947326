"""Write what a fold leaves in the run's folder."""

from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from mindstate.jobs._fold import FoldOutcome
from mindstate.results.predictions import write_table
from mindstate.splits.footprints import merge_footprints
from mindstate.storage import atomic, write_json
from mindstate.study.study import Study, count_classes
from mindstate.training import insights
from mindstate.training._epochs import best_epoch
from mindstate.training.electrodes import electrode_table, has_electrodes

_CURVES = ["stage", "epoch", "train_loss", "val_loss", "val_balanced_accuracy", "train_balanced_accuracy"]


def write_fold(outcome: FoldOutcome, path: Path) -> None:
    """Write a fold's folder, whole or not at all."""
    plan, number, fitted, scored, choice = outcome.plan, outcome.number, outcome.fitted, outcome.scored, outcome.choice
    fold = plan.folds[number]
    runner = fitted.runner
    tested = scored.rows
    labels = plan.study.table["label"]
    classes = plan.study.shape.classes
    last_stage = [row for row in fitted.history if row["stage"] == fitted.history[-1]["stage"]]
    chosen_from = last_stage if plan.config.trainer.keeps_best else last_stage[-1:]
    description = {
        "fold": number,
        "subject": fold.subject,
        "held_out": fold.unit,
        "validated_on": fold.val_unit,
        "n_windows": {"train": len(fitted.fold.train), "val": len(fitted.fold.val), "test": len(tested)},
        "best_epoch": best_epoch(chosen_from) if chosen_from else None,
        "fit_seconds": round(outcome.fit_seconds, 2),
        "devices": fitted.devices,
        "offered": count_classes(labels.iloc[fold.test], classes),
        "too_variable": count_classes(labels.iloc[np.setdiff1d(fold.test, tested)], classes),
    }
    if plan.user_model:  # such a module brings its own loss and optimiser
        from lightning import LightningModule

        description["is_lightning_module"] = any(isinstance(own, LightningModule) for own in runner.pipeline.modules())
    if outcome.aligner:
        description["aligner"] = asdict(outcome.aligner)
    with atomic(path) as folder:
        runner.pipeline.save(folder / "model.pt")
        write_table(folder / "predictions.csv", outcome.predictions())
        write_table(folder / "validation.csv", outcome.validation())
        write_table(
            folder / "splits.csv",
            footprint_spans(
                plan.study, plan.context, number, {"train": fold.train, "val": fold.val, "test": fold.test}
            ),
        )
        if len(fold.calibration):
            write_table(
                folder / "set_aside.csv", footprint_spans(plan.study, plan.context, number, {"aside": fold.calibration})
            )
        if scored.curve is not None:
            write_table(folder / "finetune.csv", scored.curve)
        write_table(folder / "curves.csv", pd.DataFrame(fitted.history, columns=_CURVES))
        if has_electrodes(runner) and len(tested):
            write_table(folder / "electrodes.csv", electrode_table(runner, fitted.fold.val, tested))
        if plan.config.report.html and len(tested):
            write_json(folder / "insights.json", insights.measure(runner, tested))
        if choice is not None:
            write_table(folder / "trials.csv", choice.table())
            write_json(folder / "choice.json", choice.summary())
            description["choice"] = choice.summary()
        write_json(folder / "fold.json", description)


def footprint_spans(study: Study, context: int, number: int, rows_by_role: dict[str, np.ndarray]) -> pd.DataFrame:
    """List each role's merged footprints, in seconds."""
    table = study.table
    parts = [merge_footprints(table.iloc[rows], context).assign(role=role) for role, rows in rows_by_role.items()]
    spans = pd.concat(parts).assign(fold=number)
    spans[["start", "stop"]] /= study.shape.sfreq
    return spans[["fold", "role", "subject", "recording", "start", "stop"]]
