"""Every model and the peers, on the same windows and folds of six real studies and five simulated ones.

It resumes: finished runs and folds in --out are kept, so it can be stopped, or run in pieces with --only.
"""

import argparse
import json
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.peers import FOR_EPOCHS, PEERS, run_peer
from benchmarks.studies import TASKS, plan_of
from mindstate.errors import MindstateError
from mindstate.jobs.train import train
from mindstate.results import metrics, statistics
from mindstate.storage import write_json

_LONG = "trainer.max_epochs=25 trainer.patience=8 trainer.batch_size=32"
# The other networks run with their defaults.
SETTINGS = {
    "eegnet": _LONG,
    "shallow_convnet": _LONG,
    "cnn_bilstm": "model.n_filters=8",
    "cnn_lstm": "model.n_filters=8",
}
RECOMMENDED = ["recommended", "recommended features=multiview"]
OTHERS_MODELS = [*PEERS, "eegnet", "shallow_convnet"]
ON_EVERY_STUDY = [*RECOMMENDED, "cnn_lstm_att", *PEERS]
ON_REAL_STUDIES = [
    "eegnet",
    "shallow_convnet",
    "riemann",
    "bandpower_svm",
    "bandpower_knn",
    "hjorth_knn",
    "anfis",
    "qda",
]
IN_DEVELOPMENT_ONLY = ["cnn_lstm_att recipe=plain", "resnet1d", "bilstm", "cnn_bilstm", "cnn_lstm", "autoencoder_mlp"]
MODELS_BY_ROLE = {
    "held out": [*ON_EVERY_STUDY, *ON_REAL_STUDIES],
    "development": [*ON_EVERY_STUDY, *ON_REAL_STUDIES, *IN_DEVELOPMENT_ONLY],
    "simulated": ON_EVERY_STUDY,
}
FOR_CONTINUOUS = ["cnn_bilstm", "cnn_lstm", "autoencoder_mlp", "anfis"]
RECENTRED = ["recommended", "tangent space", "band power"]


@dataclass(frozen=True)
class Entry:
    task: str
    model: str
    adapt: str

    def __str__(self) -> str:
        return "-".join(map(str, vars(self).values())).replace(" ", "_").replace("=", "_")


def entries() -> Iterator[Entry]:
    for name, task in TASKS.items():
        for model in MODELS_BY_ROLE[task.role]:
            is_for_other_data = model in FOR_CONTINUOUS if task.has_epochs else model in FOR_EPOCHS
            if not is_for_other_data:
                yield Entry(name, model, "none")
            if model in RECENTRED and task.role == "development" and not task.has_epochs:
                yield Entry(name, model, "recenter")


def measure(entry: Entry, data: Path | None, out: Path) -> dict[str, Any]:
    if entry.model in PEERS:
        plan, began = plan_of(entry.task, data, "model=riemann"), time.perf_counter()
        predictions = run_peer(entry.model, plan, entry.adapt == "recenter")
        seconds = (time.perf_counter() - began) / len(plan.folds)
    else:
        adapt = [] if entry.adapt == "none" else [f"adapt={entry.adapt}"]
        plan = plan_of(
            entry.task, data, *f"model={entry.model}".split(), *SETTINGS.get(entry.model, "").split(), *adapt
        )
        run = train(plan, out / str(entry))
        predictions, seconds = run.predictions, float(np.mean([fold["fit_seconds"] for fold in run.results["folds"]]))
    task = TASKS[entry.task]
    unit, score = task.unit, "auc" if task.has_epochs else "balanced_accuracy"
    scores = [metrics.score(own, plan.study.shape.classes)[score] for _, own in predictions.groupby(unit)]
    return vars(entry) | {"scores": scores, "seconds": seconds}


def print_tables(found: pd.DataFrame) -> None:
    for (adapt, role), rows in found.groupby(["adapt", found["task"].map(lambda task: TASKS[task].role)]):
        tasks = [task for task in TASKS if task in set(rows["task"])]
        print(f"\n{role}, adapt={adapt}\n\n| model | {' | '.join(tasks)} |\n{'|---' * (len(tasks) + 1)}|")
        scores: dict[str, dict[str, np.ndarray]] = {task: {} for task in tasks}
        for model, own in rows.groupby("model", sort=False):
            cells = dict.fromkeys(tasks, "")
            for task, by_unit in own[["task", "scores"]].itertuples(index=False):
                scores[task][model] = np.array(by_unit)
                low, high = statistics.bootstrap_interval(scores[task][model][:, None]) or (np.nan, np.nan)
                cells[task] = f"{np.mean(by_unit):.3f} ({low:.2f} to {high:.2f})"
            name = f"peer: {model}" if model in OTHERS_MODELS else f"`{model}`"
            print(f"| {name} | {' | '.join(cells.values())} |")
        _print_leads(scores)
    real = found[(found["adapt"] == "none") & found["task"].map(lambda task: TASKS[task].role != "simulated")]
    for seconds in real.query("task == 'eegmat' and model == 'recommended'")["seconds"]:
        print(f"\nA fold of recommended on eegmat took {seconds:.1f} s.")
    print("\nall real studies, adapt=none")
    _print_leads(
        {
            task: dict(zip(own["model"], map(np.array, own["scores"]), strict=True))
            for task, own in real.groupby("task")
        },
        each_task=False,
    )


def _print_leads(scores: dict[str, dict[str, np.ndarray]], each_task: bool = True) -> None:
    """The leads in points, on each task and on the mean of the continuous ones."""
    continuous = [task for task in scores if not TASKS[task].has_epochs]
    groups = [[task] for task in scores if each_task] + [continuous] * (len(continuous) > 1)
    titles = ["tasks", "best peer", *(f"`{model}` over it" for model in RECOMMENDED), "`cnn_lstm_att` over band power"]
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for tasks in groups:
        models = set.intersection(*(set(scores[task]) for task in tasks))
        if peers := models & set(OTHERS_MODELS):
            best = max(peers, key=lambda peer: sum(scores[task][peer].mean() for task in tasks))
            pairs = [*((model, best) for model in RECOMMENDED), ("cnn_lstm_att", "band power")]
            leads = [
                paired_lead([scores[task][ours] - scores[task][peer] for task in tasks])
                if {ours, peer} <= models
                else ""
                for ours, peer in pairs
            ]
            print(f"| {', '.join(tasks)} | {best} | {' | '.join(leads)} |")


def paired_lead(differences: list[np.ndarray]) -> str:
    """The mean over studies of the mean difference over their people, with Welch's 95% interval."""
    sizes = np.array([len(own) for own in differences])
    variances = np.array([own.var(ddof=1) for own in differences]) / sizes / len(differences) ** 2
    lead = 100 * np.mean([own.mean() for own in differences])
    margin = (
        100 * stats.t.ppf(0.975, variances.sum() ** 2 / np.sum(variances**2 / (sizes - 1))) * variances.sum() ** 0.5
    )
    return f"{lead:+.1f} ({lead - margin:+.1f} to {lead + margin:+.1f})"


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, help="holds each set's folder; without it, those that can be are downloaded"
    )
    parser.add_argument("--out", type=Path, default=Path("runs/accuracy"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--only", default="", metavar="REGEX", help="measure only matching TASK-MODEL-ADAPT")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for entry in entries():
        if re.search(options.only, str(entry)) and not (options.out / f"{entry}.json").exists():
            print(entry, flush=True)
            try:
                write_json(options.out / f"{entry}.json", measure(entry, options.data, options.out))
            except MindstateError as error:
                print(f"  not measured: {error}")
    paths = [options.out / f"{entry}.json" for entry in entries()]
    if found := [json.loads(path.read_text()) for path in paths if path.exists()]:
        print_tables(pd.DataFrame(found))


if __name__ == "__main__":
    main()
