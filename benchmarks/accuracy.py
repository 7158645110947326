"""Every model and the peers, on the same windows and folds of six real studies and five simulated ones.

It resumes: finished runs and folds in --out are kept, so it can be stopped, or run in pieces with --only.
"""

import argparse
import json
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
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

_SHORT, _LONG = (
    "trainer.max_epochs=6 trainer.batch_size=32",
    "trainer.max_epochs=25 trainer.patience=8 trainer.batch_size=32",
)
DEEP = {
    "eegnet": _LONG,
    "shallow_convnet": _LONG,
    "deep_convnet": f"{_LONG} trainer.max_epochs=12",
    "resnet1d": _LONG,
    "bilstm": _LONG,
    "cnn_lstm_att": _SHORT,
    "cnn_bilstm": f"{_SHORT} model.n_filters=8",
    "cnn_lstm": f"{_SHORT} model.n_filters=8",
    "autoencoder_mlp": _SHORT,
}
RECOMMENDED = ["recommended", "recommended features=views"]
CLASSICAL = [*RECOMMENDED, "riemann", "bandpower_svm", "bandpower_knn", "hjorth_knn"]
OTHERS_MODELS = [*PEERS, "eegnet", "shallow_convnet"]
THREE_SEEDS = ["eegnet", "shallow_convnet", "resnet1d"]


@dataclass(frozen=True)
class Entry:
    task: str
    model: str
    adapt: str
    seed: int

    def __str__(self) -> str:
        return "-".join(map(str, vars(self).values())).replace(" ", "_").replace("=", "_")


def entries() -> Iterator[Entry]:
    for seed in range(3):
        for name, task in TASKS.items():
            for model in [*PEERS, *CLASSICAL, *DEEP] if seed == 0 else THREE_SEEDS:
                is_too_costly = model in DEEP and (name == "eegmat_loso" or task.role == "simulated")
                if is_too_costly or (model in FOR_EPOCHS and not task.has_epochs):
                    continue
                yield Entry(name, model, "none", seed)
                can_recentre = not task.has_epochs and task.role != "simulated"
                if can_recentre and not seed and model in (*OTHERS_MODELS, *RECOMMENDED, "riemann"):
                    yield Entry(name, model, "recenter", seed)


def measure(entry: Entry, data: Path | None, out: Path) -> dict[str, Any]:
    if entry.model in PEERS:
        plan, began = plan_of(entry.task, data, "model=riemann"), time.perf_counter()
        predictions = run_peer(entry.model, plan, entry.adapt == "recenter")
        seconds = (time.perf_counter() - began) / len(plan.folds)
    else:
        adapt = [] if entry.adapt == "none" else [f"adapt={entry.adapt}"]
        plan = plan_of(entry.task, data, *f"model={entry.model}".split(), *DEEP.get(entry.model, "").split(), *adapt)
        reseeded = replace(plan, config=plan.config.replace(seed=entry.seed))  # on the folds of seed 0
        run = train(reseeded, out / str(entry))
        predictions, seconds = run.predictions, float(np.mean([fold["fit_seconds"] for fold in run.results["folds"]]))
    task = TASKS[entry.task]
    unit, score = task.unit, "auc" if task.has_epochs else "balanced_accuracy"
    scores = [metrics.score(own, plan.study.shape.classes)[score] for _, own in predictions.groupby(unit)]
    return vars(entry) | {"scores": scores, "seconds": seconds}


def print_tables(found: pd.DataFrame) -> None:
    for (adapt, role), rows in found.groupby(["adapt", found["task"].map(lambda task: TASKS[task].role)]):
        tasks = [task for task in TASKS if task in set(rows["task"])]
        titles = [*tasks, "seconds a fold of eegmat"] if "eegmat" in tasks else tasks
        print(f"\n{role}, adapt={adapt}\n\n| model | {' | '.join(titles)} |\n{'|---' * (len(titles) + 1)}|")
        scores: dict[str, dict[str, np.ndarray]] = {task: {} for task in tasks}
        for model, own in rows.groupby("model", sort=False):
            cells = dict.fromkeys(titles, "")
            for task, seeds in own.groupby("task"):
                by_unit = scores[task][model] = np.mean(list(seeds["scores"]), axis=0)
                low, high = statistics.bootstrap_interval(by_unit[:, None]) or (np.nan, np.nan)
                cells[task] = f"{by_unit.mean():.3f} ({low:.2f} to {high:.2f})" + f" ×{len(seeds)}" * (len(seeds) > 1)
                if task == "eegmat":
                    cells[titles[-1]] = f"{seeds['seconds'].mean():.1f}"
            name = f"peer: {model}" if model in OTHERS_MODELS else f"`{model}`"
            print(f"| {name} | {' | '.join(cells.values())} |")
        _print_leads(scores)


def _print_leads(scores: dict[str, dict[str, np.ndarray]]) -> None:
    """The lead over the best peer in points, on each task and on the mean of the continuous ones."""
    continuous = [task for task in scores if not TASKS[task].has_epochs and task != "eegmat_loso"]
    print(f"\n| lead over the best peer | {' | '.join(RECOMMENDED)} |\n{'|---' * (len(RECOMMENDED) + 1)}|")
    for tasks in [*([task] for task in scores), *[continuous] * (len(continuous) > 1)]:
        models = set.intersection(*(set(scores[task]) for task in tasks))
        if peers := models & set(OTHERS_MODELS):
            best = max(peers, key=lambda peer: sum(scores[task][peer].mean() for task in tasks))
            leads = [
                paired_lead([scores[task][model] - scores[task][best] for task in tasks]) if model in models else ""
                for model in RECOMMENDED
            ]
            print(f"| {', '.join(tasks)}: {best} | {' | '.join(leads)} |")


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
    parser.add_argument("--only", default="", metavar="REGEX", help="measure only matching TASK-MODEL-ADAPT-SEED")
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
