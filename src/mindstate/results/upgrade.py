"""Correct the statistics of a run that an earlier release stored, as they are read. Its files stay as they are.

Those releases counted each epoch of a block, guessed the folds' training sizes, and missed some confounded designs or
knew no such mark. All of that is worked out again from the run's tables, which hold no dates of the files.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindstate.config import Config
from mindstate.errors import MindstateError
from mindstate.preprocess.artefacts import overlaps_any
from mindstate.results import statistics
from mindstate.results.predictions import read_table
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.base import Fold
from mindstate.study._blocks import with_blocks, with_joined_blocks

_STATISTICS_VERSION = 2  # results.json notes it. A run without it is corrected here
_USUALLY_ALTERNATING = 0.25  # the share of recordings that are seen to hold several classes
_UNCHECKED = (
    "The run's split or its adaptation reads part of the tested recordings. The run lacks the tables that could show "
    "whether a model can predict the class just by recognising the recording. To answer the question, train again."
)


def upgrade_results(results: dict[str, Any], config: Config, folder: Path) -> dict[str, Any]:
    """Give an earlier run's results.json today's interval, p-value and mark `confounded`."""
    confound, estimate = results.get("confound"), results["statistics"]
    try:
        predictions = read_table(folder / "predictions.csv")
        if len(predictions) != results["metrics"]["n_windows"]:
            raise ValueError("The table was cut short. It is refused when it is asked for.")
        splits = read_table(folder / "splits.csv")
        first_fold = results["folds"][0]
        confound = confound or _stored_confound(predictions, splits, config, folder, first_fold["held_out"])
        if _may_be_shuffled(predictions, config) and first_fold["held_out"] == "subject":
            predictions = with_joined_blocks(with_blocks(predictions, sfreq=1.0))
        estimate = statistics.summarise(predictions, first_fold["subject"] is not None, splits)
        if results.get("permuted_scores") and estimate["p_value"] is not None:
            refitted = statistics.refitted_p_value(
                results["statistics"]["balanced_accuracy"], results["permuted_scores"]
            )
            estimate["p_value"] = max(refitted, estimate["p_value"]) if estimate["unit"] == "block" else refitted
    except (MindstateError, KeyError, ValueError):  # a copy of the models alone still predicts
        splits_recordings = any(fold.get("held_out") in ("trial", "block", "window") for fold in results["folds"])
        if "confounded" not in results and (splits_recordings or config.adapt.name in ("baseline", "finetune")):
            confound = _UNCHECKED
    if confound:
        estimate = estimate | {"p_value": None}
    corrected = {"confounded": confound is not None, "confound": confound, "statistics": estimate}
    is_above_chance = statistics._beats_chance(estimate["p_value"])
    if results.get("verdicts") and not results["verdicts"]["withheld"] and not is_above_chance:
        corrected["verdicts"] = results["verdicts"] | {"withheld": "by today's statistics, it did not beat chance"}
    return results | corrected | {"statistics_version": _STATISTICS_VERSION}


def _may_be_shuffled(predictions: pd.DataFrame, config: Config) -> bool:
    """Recognise arrays that came without `recordings=`, whose recordings are named after their people."""
    names = predictions["subject"].where(
        predictions["session"] == "", predictions["subject"] + "/" + predictions["session"]
    )
    return (
        config.data.name == "in_memory" and not config.data.events and bool((predictions["recording"] == names).all())
    )


def _stored_confound(
    predictions: pd.DataFrame, splits: pd.DataFrame, config: Config, folder: Path, unit: str
) -> str | None:
    """Apply the rule to the scored windows, which stand in for the window table."""
    scored = pd.concat([predictions, read_table(folder / "validation.csv")], ignore_index=True)
    table = with_blocks(scored.drop_duplicates(["recording", "start", "trial"], ignore_index=True), sfreq=1.0)

    if config.split.test_fraction:  # the windows that only ever trained are unknown
        holds_several_classes = table.groupby("recording")["label"].nunique() > 1
        if holds_several_classes.mean() >= _USUALLY_ALTERNATING:  # one that seems to hold one class may hold more
            table = table[table["recording"].map(holds_several_classes)].reset_index(drop=True)
        unscored = splits[~splits["recording"].isin(table["recording"])]
        partly_known = table["subject"].isin(unscored["subject"])
        table = table.assign(subject=table["subject"].mask(partly_known, table["recording"]))

    centres = ((table["start"] + table["stop"]) / 2).to_numpy()
    rows_of_recording = table.groupby("recording").indices

    def rows_of(spans: pd.DataFrame) -> np.ndarray:
        """Find the windows that lie in some footprints."""
        is_inside = np.zeros(len(table), bool)
        for name, own in spans.groupby("recording"):
            rows = rows_of_recording.get(name, [])
            is_inside[rows] = overlaps_any(own[["start", "stop"]].to_numpy(), centres[rows], centres[rows])
        return np.flatnonzero(is_inside)

    def rows_beside(spans: pd.DataFrame) -> np.ndarray:
        """Find the windows nearest to some footprints, which were not scored themselves."""
        nearest = [
            rows[np.abs(centres[rows] - (span.start + span.stop) / 2).argmin()]
            for span in spans.itertuples()
            if (rows := rows_of_recording.get(span.recording)) is not None
        ]
        return np.unique(nearest).astype(int)

    folds = []
    for number, spans in splits.groupby("fold"):
        trained_on = rows_of(spans[spans["role"] != "test"])
        tested = rows_of(spans[spans["role"] == "test"])
        calibration_file = folder / "folds" / str(number) / "set_aside.csv"
        calibration = rows_beside(read_table(calibration_file)) if calibration_file.exists() else tested[:0]
        folds.append(Fold(trained_on, tested[:0], tested, unit, unit, calibration=calibration))
    return find_confound(table, folds, config.adapt)
