"""What a user waits for: reading a file, an answer from the command line, a second run, a live step."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import REPO, apart, in_turns, median_seconds, ratio, report


def read_ours(path: str) -> float:
    from mindstate import read_raw

    return median_seconds(lambda: read_raw(path), 3)


def read_pandas(path: str) -> float:
    import pandas as pd

    return median_seconds(lambda: pd.read_csv(path, parse_dates=["TimeStamp"]), 3)


def prepare() -> float:
    """From settings to audited folds. The caller runs it twice, in two processes."""
    from mindstate.compose import compose_config
    from mindstate.jobs.plan import make_plan

    config, began = compose_config(), time.perf_counter()
    make_plan(config)
    return time.perf_counter() - began


def live_step(overrides: list[str]) -> float:
    """The 99th percentile of the seconds from a hop's 32 OSC packets to its answer."""
    import torch
    from pythonosc.osc_message_builder import build_msg

    from mindstate import load
    from mindstate.compose import compose_config
    from mindstate.inference.live import LiveClassifier
    from mindstate.inference.osc import parse
    from mindstate.jobs.plan import make_plan
    from mindstate.jobs.train import train

    with TemporaryDirectory() as folder:
        small = ["data.simulate.n_subjects=5", "data.simulate.n_trials=1", "trainer.max_epochs=1", "report.html=false"]
        live = LiveClassifier(load(train(make_plan(compose_config(small + overrides)), Path(folder)).path))
    torch.set_num_threads(1)  # as `mindstate stream` does
    times = []
    for step, hop in enumerate(np.random.default_rng(0).normal(800, 3, (700, 32, 4)).tolist()):
        packets, began = [build_msg("/muse/eeg", sample).dgram for sample in hop], time.perf_counter()
        answers = [
            a for i, packet in enumerate(packets) for m in parse(packet, step / 8 + i / 256) for a in live.receive(m)
        ]
        times += [time.perf_counter() - began] if answers and answers[0].probabilities else []
    return float(np.quantile(times[10:], 0.99))


def run() -> None:
    from mindstate.simulate.mind_monitor import write_mind_monitor

    with TemporaryDirectory() as folder:
        path, signal = Path(folder, "hour.csv"), np.random.default_rng(0).normal(0, 20, (4, 3600 * 256))
        write_mind_monitor(
            path, signal, np.datetime64("2024-05-13T09:00"), [(i * 999, "/muse/elements/blink") for i in range(900)]
        )
        ours, theirs = in_turns(read_ours, read_pandas, str(path))
    report(
        "Reading an hour: share of pandas' time", ratio(ours, theirs), 0.5, False, f"{ours:.2f} against {theirs:.2f} s"
    )
    for name, argument in (
        ("--help", "--help"),
        ("A misspelt key", "trainer.max_epoch=1"),
        ("An impossible value", "window.overlap=2"),
    ):
        line = [sys.executable, REPO / "train.py", argument]
        report(
            f"{name}: seconds", median_seconds(lambda line=line: subprocess.run(line, capture_output=True), 7), 1, False
        )
    apart(prepare)
    report("Preparing the data of a second run: seconds", apart(prepare), 1, False)
    for name, overrides in (("five folds' models", []), ("one refitted model", ["trainer.refit=true"])):
        report(f"Live step, {name}: p99 over the 125 ms hop", ratio(apart(live_step, overrides), 0.125), 0.1, False)
