"""Every model and the peers, on the same windows and folds of eight real studies and five simulated ones.

It resumes: finished runs and folds in --out are kept, so it can be stopped, or run in pieces with --only.
"""

import argparse
import json
import re
import time
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.peers import FOR_EPOCHS, PEERS, run_peer
from benchmarks.studies import REAL, TASKS, plan_of
from mindstate.errors import MindstateError
from mindstate.jobs.train import train
from mindstate.results import metrics
from mindstate.results._differences import UnitScores
from mindstate.results._over_studies import OverStudies
from mindstate.results.intervals import variance_inflation
from mindstate.results.run import Run
from mindstate.storage import write_json

_LONG = "trainer.max_epochs=25 trainer.patience=8 trainer.batch_size=32"
# The other networks run with their defaults.
SETTINGS = {
    "eegnet": _LONG,
    "shallow_convnet": _LONG,
}
OTHERS_MODELS = [*PEERS, "eegnet", "shallow_convnet", "green"]
ON_EVERY_STUDY = ["recommended", "cnn_lstm_att", *PEERS]
ON_REAL_STUDIES = [
    "recommended features=multiview",
    "eegnet",
    "shallow_convnet",
    "green",
    "tsmnet",
    "riemann",
    "bandpower_svm",
    "bandpower_knn",
    "hjorth_knn",
    "anfis",
    "qda",
]
# These take long, and so run on three small studies alone.
SLOW = ["cnn_lstm_att recipe=plain", "resnet1d", "bilstm", "cnn_bilstm", "cnn_lstm", "autoencoder_mlp"]
SMALL_STUDIES = ["muse_mental_state", "openbci_eyes", "muse_p300"]
FOR_CONTINUOUS = ["cnn_bilstm", "cnn_lstm", "autoencoder_mlp", "anfis"]


@dataclass(frozen=True)
class Entry:
    task: str
    model: str

    def __str__(self) -> str:
        return "-".join(map(str, vars(self).values())).replace(" ", "_").replace("=", "_")


def entries() -> Iterator[Entry]:
    for name, task in TASKS.items():
        further = [*ON_REAL_STUDIES, *(SLOW if name in SMALL_STUDIES else [])] if name in REAL else []
        for model in [*ON_EVERY_STUDY, *further]:
            is_for_other_data = model in FOR_CONTINUOUS if task.has_epochs else model in FOR_EPOCHS
            if not is_for_other_data:
                # Centring a person would erase their only class.
                yield Entry(name, "tsmnet adapt=none" if (name, model) == ("attention_groups", "tsmnet") else model)


def run_of(entry: Entry, data: Path | None, out: Path) -> Run:
    """Train one of our models on a task, unless that run is finished already."""
    run = Run(out / str(entry))
    if run.finished:
        return run
    return train(plan_of(entry.task, data, *f"model={entry.model} {SETTINGS.get(entry.model, '')}".split()), run.path)


def measure(entry: Entry, data: Path | None, out: Path) -> dict[str, Any]:
    name = entry.model
    if entry.model in PEERS:
        plan, began = plan_of(entry.task, data, "model=riemann"), time.perf_counter()
        predictions = run_peer(entry.model, plan)
        seconds = (time.perf_counter() - began) / len(plan.folds)
    else:
        run = run_of(entry, data, out)
        name += " (uses_test_signals)" if run.results["uses_test_signals"] else ""
        predictions, seconds = run.predictions, float(np.mean([fold["fit_seconds"] for fold in run.results["folds"]]))
    task = TASKS[entry.task]
    classes = [column.removeprefix("p_") for column in predictions if column.startswith("p_")]
    score = "auc" if task.has_epochs else "balanced_accuracy"
    return {
        "task": entry.task,
        "model": name,
        "scores": {unit: metrics.score(own, classes)[score] for unit, own in predictions.groupby(task.unit)},
        "inflation": variance_inflation(predictions, task.unit),
        "n_windows": len(predictions),
        "chance": metrics.chance(predictions)[score],
        "seconds": seconds,
    }


def comparison(title: str, found: list[dict[str, Any]]) -> OverStudies:
    """Set the models side by side as `mindstate compare` does, and ours against the peers."""
    scores: dict[str, dict[str, UnitScores]] = {}
    for each in found:
        by_unit = pd.Series(each["scores"], dtype=float).to_frame()
        unit_scores = UnitScores(by_unit, TASKS[each["task"]].unit, each["inflation"], each["n_windows"])
        scores.setdefault(each["model"], {})[each["task"]] = unit_scores
    pairs = [(ours, peer) for ours in ("recommended", "cnn_lstm_att") for peer in OTHERS_MODELS]
    pairs = [pair for pair in pairs if set(pair) <= set(scores)]
    return OverStudies(title, scores, {each["task"]: each["chance"] for each in found}, chosen_pairs=pairs)


def print_tables(found: list[dict[str, Any]]) -> None:
    groups = defaultdict(list)
    for each in found:
        task = TASKS[each["task"]]
        data = "real" if each["task"] in REAL else "simulated"
        score = "AUC" if task.has_epochs else "balanced accuracy"
        groups[f"{data} studies, {score}"].append(each)
    for title, group in groups.items():
        for heading, table in comparison(title, group).tables().items():
            print(f"\n{heading}\n\n{table.to_markdown(index=False, disable_numparse=True)}")
    for each in found:
        if (each["task"], each["model"]) == ("eegmat", "recommended"):
            print(f"\nA fold of recommended on eegmat took {each['seconds']:.1f} s.")


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, help="holds each set's folder; without it, those that can be are downloaded"
    )
    parser.add_argument("--out", type=Path, default=Path("runs/accuracy"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--only", default="", metavar="REGEX", help="measure only matching TASK-MODEL")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for entry in entries():
        if re.search(options.only, str(entry)) and not (options.out / f"{entry}.scores.json").exists():
            print(entry, flush=True)
            try:
                write_json(options.out / f"{entry}.scores.json", measure(entry, options.data, options.out))
            except MindstateError as error:
                print(f"  not measured: {error}")
    paths = [options.out / f"{entry}.scores.json" for entry in entries()]
    if found := [json.loads(path.read_text()) for path in paths if path.exists()]:
        print_tables(found)


if __name__ == "__main__":
    main()
