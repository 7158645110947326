"""Whole commands, with their reports: each main network with its defaults, on its own simulated cohort."""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from benchmarks.harness import REPO, ratio, report

# The first is the command of `make train`.
COHORTS = {
    "cnn_lstm_att": "muse_sabotage",
    "cnn_bilstm": "matb_workload",
    "resnet1d": "emotiv_attention",
    "autoencoder_mlp": "attention_types",
}
_LEAST_LEAD = 0.15  # of the balanced accuracy over chance


class Outcome(NamedTuple):
    wall_seconds: float
    processor_seconds: float  # of all its processes
    score: float
    chance: float


def whole_run(model: str) -> Outcome | None:
    """Train with an empty cache, so that simulating and reading count. None, with the cause printed, if it fails."""
    with TemporaryDirectory() as folder:
        out = Path(folder, "run")
        line = [sys.executable, REPO / "train.py", f"model={model}", f"data={COHORTS[model]}", f"out={out}"]
        environment = os.environ | {"MINDSTATE_CACHE": str(Path(folder, "cache"))}
        before = os.times()
        done = subprocess.run(line, capture_output=True, text=True, env=environment)
        after = os.times()
        if done.returncode:
            print(f"  not measured: {model}: {done.stderr.strip().splitlines()[-1:]}")
            return None
        results = json.loads((out / "results.json").read_text(encoding="utf-8"))
    processor_seconds = after.children_user + after.children_system - before.children_user - before.children_system
    score = results["statistics"]["balanced_accuracy"]
    return Outcome(after.elapsed - before.elapsed, processor_seconds, score, 1 / len(results["classes"]))


def run() -> None:
    outcomes = {model: whole_run(model) for model in COHORTS}
    headline = outcomes["cnn_lstm_att"]
    for model, own in outcomes.items():
        if own is None or headline is None:
            report(f"{model}: times make train", None, 4, False)
            continue
        for clock, seconds, usual in (
            ("wall", own.wall_seconds, headline.wall_seconds),
            ("processor", own.processor_seconds, headline.processor_seconds),
        ):
            report(f"{model}: {clock} time over make train's", ratio(seconds, usual), 4, False, f"{seconds:.0f} s")
        detail = f"{own.score:.3f} against {own.chance:.3f}"
        report(f"{model}: lead over chance on unseen people", own.score - own.chance, _LEAST_LEAD, detail=detail)
