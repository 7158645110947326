"""Bring the results of a run of release 0.1 up to date as they are read. The run's files stay as they are.

That release knew no mark `confounded`, and its intervals were too narrow. Both are worked out from the run's tables.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from mindstate.config import Config, Simulation
from mindstate.errors import MindstateError
from mindstate.results import statistics
from mindstate.results.predictions import read_table
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.base import Fold

_USUALLY_ALTERNATING = 0.25  # the share of recordings that are seen to hold several classes
_UNCHECKED = (
    "The run has lost the tables that could show whether a class can be told by its recording, and its split or its "
    "adaptation reads part of the tested recordings. To answer the question, train again."
)


def upgrade_results(results: dict[str, Any], config: Config, folder: Path) -> dict[str, Any]:
    """Add the mark `confounded` to an earlier run's results.json, and correct its interval and p-value."""
    try:
        predictions = read_table(folder / "predictions.csv")
        confound = _stored_confound(predictions, config, folder, results["folds"][0]["held_out"])
        per_subject = results["folds"][0]["subject"] is not None
        summary = statistics.summarise(predictions, per_subject)
    except (MindstateError, KeyError, ValueError):  # a copy of the models alone still predicts
        splits_recordings = any(fold.get("held_out") in ("trial", "block", "window") for fold in results["folds"])
        confound = _UNCHECKED if splits_recordings or config.adapt.name in ("baseline", "finetune") else None
        summary = results["statistics"]
    if confound:
        summary = summary | {"p_value": None}
    return results | {"confounded": confound is not None, "confound": confound, "statistics": summary}


def _stored_confound(predictions: pd.DataFrame, config: Config, folder: Path, unit: str) -> str | None:
    """Apply the rule to the scored windows, which stand in for the window table."""
    splits = read_table(folder / "splits.csv")
    scored = pd.concat([predictions, read_table(folder / "validation.csv")], ignore_index=True)
    table = scored.drop_duplicates(["recording", "start", "trial"], ignore_index=True)

    if config.split.test_fraction:  # the windows that only ever trained are unknown
        holds_several_classes = table.groupby("recording")["label"].nunique() > 1
        if holds_several_classes.mean() >= _USUALLY_ALTERNATING:
            return None  # a recording that seems to hold one class may hold more
        unscored = splits[~splits["recording"].isin(table["recording"])]
        partly_known = table["subject"].isin(unscored["subject"])
        table = table.assign(subject=table["subject"].mask(partly_known, table["recording"]))

    def rows_of(recordings: pd.Series) -> np.ndarray:
        return np.flatnonzero(table["recording"].isin(recordings))

    folds = []
    for number, spans in splits.groupby("fold"):
        trained_on = rows_of(spans.loc[spans["role"] != "test", "recording"])
        tested = rows_of(spans.loc[spans["role"] == "test", "recording"])
        calibration_file = folder / "folds" / str(number) / "set_aside.csv"
        calibration = rows_of(read_table(calibration_file)["recording"]) if calibration_file.exists() else tested[:0]
        folds.append(Fold(trained_on, tested[:0], tested, unit, unit, calibration=calibration))
    return find_confound(table, folds, config.adapt)


def _on_the_stored_cohort(config: Config) -> Config:
    """Let a simulated run or sweep that was stored without `data.simulate.variability` go on with its own cohort."""
    simulate = config.data.simulate
    if config.data.root is not None or simulate.variability != Simulation().variability:
        return config
    out = Path(config.out).expanduser()
    for identity in [*out.glob("identity.json"), *out.glob("*/identity.json")]:
        with suppress(OSError, ValueError, KeyError, TypeError, yaml.YAMLError):  # a damaged run is refused later
            stored = yaml.safe_load(identity.with_name("config.yaml").read_text(encoding="utf-8"))
            if "variability" not in stored["data"]["simulate"]:
                return config.with_values({"data.simulate.variability": 0})
    return config
