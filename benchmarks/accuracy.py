"""Every model and the peers, on the same windows and folds of three public sets.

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

from benchmarks.peers import PEERS, run_peer
from mindstate.compose import compose_config
from mindstate.errors import MindstateError
from mindstate.jobs.plan import Plan, make_plan
from mindstate.jobs.train import train
from mindstate.results import metrics, statistics
from mindstate.storage import write_json

TASKS = {
    "muse_mental_state": "data=muse_mental_state split=loso window.seconds=2 data.resample=128 clean.h_freq=40",
    "eegmat": "data=eegmat split.n_folds=3",
    "muse_p300": "data=muse_p300 split=cross_session data.subjects=[subject1]",
    "eegmat_loso": "data=eegmat split=loso",  # 18 folds, so for models without epochs only
}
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
CLASSICAL = ["recommended", "riemann", "bandpower_svm", "bandpower_knn", "hjorth_knn"]
OTHERS_MODELS = [*PEERS, "eegnet", "shallow_convnet"]
THREE_SEEDS = ["eegnet", "shallow_convnet", "resnet1d"]


@dataclass(frozen=True)
class Entry:
    task: str
    model: str
    adapt: str
    seed: int

    def __str__(self) -> str:
        return "-".join(map(str, vars(self).values())).replace(" ", "_")


def entries() -> Iterator[Entry]:
    for seed in range(3):
        for task in TASKS:
            for model in [*PEERS, *CLASSICAL, *DEEP] if seed == 0 else THREE_SEEDS:
                if (model in DEEP and task == "eegmat_loso") or (model == "shrinkage LDA" and task != "muse_p300"):
                    continue
                yield Entry(task, model, "none", seed)
                if task != "muse_p300" and not seed and model in (*OTHERS_MODELS, "recommended", "riemann"):
                    yield Entry(task, model, "recenter", seed)


def plan_of(task: str, data: Path | None, *overrides: str) -> Plan:
    settings = TASKS[task].split()
    root = [f"data.root={data / settings[0].removeprefix('data=')}"] if data else []
    return make_plan(compose_config([*settings, *root, "report.html=false", *overrides]))


def measure(entry: Entry, data: Path | None, out: Path) -> dict[str, Any]:
    if entry.model in PEERS:
        plan, began = plan_of(entry.task, data, "model=riemann"), time.perf_counter()
        predictions = run_peer(entry.model, plan, entry.adapt == "recenter")
        seconds = (time.perf_counter() - began) / len(plan.folds)
    else:
        adapt = [] if entry.adapt == "none" else [f"adapt={entry.adapt}"]
        plan = plan_of(entry.task, data, f"model={entry.model}", *DEEP.get(entry.model, "").split(), *adapt)
        reseeded = replace(plan, config=plan.config.replace(seed=entry.seed))  # on the folds of seed 0
        run = train(reseeded, out / str(entry))
        predictions, seconds = run.predictions, float(np.mean([fold["fit_seconds"] for fold in run.results["folds"]]))
    unit, score = ("recording", "auc") if entry.task == "muse_p300" else ("subject", "balanced_accuracy")
    scores = [metrics.score(own, plan.study.shape.classes)[score] for _, own in predictions.groupby(unit)]
    return vars(entry) | {"scores": scores, "seconds": seconds}


def print_tables(found: pd.DataFrame) -> None:
    for adapt, rows in found.groupby("adapt"):
        tasks = [task for task in TASKS if task in set(rows["task"])]
        print(
            f"\nadapt={adapt}\n\n"
            f"| model | {' | '.join(tasks)} | seconds a fold of eegmat |\n{'|---' * (len(tasks) + 2)}|"
        )
        means: dict[str, dict[str, np.ndarray]] = {task: {} for task in tasks}
        for model, own in rows.groupby("model", sort=False):
            cells = dict.fromkeys(tasks, "")
            for task, seeds in own.groupby("task"):
                scores = means[task][model] = np.mean(list(seeds["scores"]), axis=0)
                low, high = statistics.bootstrap_interval(scores[:, None]) or (np.nan, np.nan)
                cells[task] = f"{scores.mean():.3f} ({low:.2f} to {high:.2f})" + f" ×{len(seeds)}" * (len(seeds) > 1)
            seconds = own.loc[own["task"] == "eegmat", "seconds"].mean()
            name = f"peer: {model}" if model in OTHERS_MODELS else f"`{model}`"
            print(f"| {name} | {' | '.join(cells.values())} | {'' if np.isnan(seconds) else f'{seconds:.1f}'} |")
        _print_gaps(means)


def _print_gaps(means: dict[str, dict[str, np.ndarray]]) -> None:
    print()
    groups = [["muse_mental_state", "eegmat"], ["muse_mental_state", "eegmat_loso"], *([task] for task in means)]
    for tasks in groups:
        shared = set.intersection(*(set(means.get(task, {})) for task in tasks))
        if "recommended" in shared and (peers := shared & set(OTHERS_MODELS)):
            score = {model: np.mean([means[task][model].mean() for task in tasks]) for model in shared}
            best = max(peers, key=score.__getitem__)
            ours, theirs = (np.concatenate([means[task][model] for task in tasks]) for model in ("recommended", best))
            print(
                f"{' + '.join(tasks)}: recommended {score['recommended']:.3f}, {best} {score[best]:.3f}: "
                f"{100 * (score['recommended'] - score[best]):+.1f} points (target {3 if len(tasks) > 1 else -2:+d}; "
                f"Wilcoxon p = {statistics.paired_test(ours, theirs):.2f})"
            )


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, help="holds each set's folder; by default the sets are downloaded")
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
