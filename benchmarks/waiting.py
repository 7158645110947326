"""What a user waits for: an answer from the command line, a second run, a live step."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.harness import RELEASE, REPO, apart, earlier_release, median_seconds, ratio, report

_SMALL = ["data.simulate.n_subjects=5", "data.simulate.n_trials=1", "trainer.max_epochs=1", "report.html=false"]


def prepare() -> float:
    """From settings to audited folds. The caller runs it twice, in two processes."""
    from mindstate.config._compose import compose_config
    from mindstate.jobs.plan import make_plan

    config, began = compose_config(), time.perf_counter()
    make_plan(config)
    return time.perf_counter() - began


def live_step(overrides: list[str]) -> float:
    """The 99th percentile of the seconds from a hop's 32 OSC packets to its answer."""
    import torch
    from pythonosc.osc_message_builder import build_msg

    from mindstate import load
    from mindstate.config._compose import compose_config
    from mindstate.jobs.plan import make_plan
    from mindstate.jobs.train import train
    from mindstate.live._classifier import LiveClassifier
    from mindstate.live._osc import parse

    with TemporaryDirectory() as folder:
        live = LiveClassifier(load(train(make_plan(compose_config(_SMALL + overrides)), Path(folder)).path))
    torch.set_num_threads(1)  # as `mindstate stream` does
    times = []
    for step, hop in enumerate(np.random.default_rng(0).normal(800, 3, (700, 32, 4)).tolist()):
        packets, began = [build_msg("/muse/eeg", sample).dgram for sample in hop], time.perf_counter()
        answers = [
            a for i, packet in enumerate(packets) for m in parse(packet, step / 8 + i / 256) for a in live.receive(m)
        ]
        times += [time.perf_counter() - began] if answers and answers[0].probabilities else []
    return float(np.quantile(times[10:], 0.99))


def live_memory() -> float:
    """The memory after an hour of replay, over that after its first ten minutes."""
    import psutil
    import torch

    from mindstate import LiveClassifier, load
    from mindstate.config._compose import compose_config
    from mindstate.jobs.plan import make_plan
    from mindstate.jobs.train import train

    with TemporaryDirectory() as folder:
        settings = [*_SMALL, "window.seconds=1", "data.resample=128"]
        live = LiveClassifier(load(train(make_plan(compose_config(settings)), Path(folder)).path), may_skip=False)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    sizes = []
    for chunk in range(3600 * 8):  # with jitter, a blink every ten seconds, and a loss each minute
        times = (chunk * 32 + np.arange(32)) / 256 + rng.uniform(0, 0.02) + chunk // 480
        live.push(rng.normal(800, 3, (4, 32)), times)
        if chunk % 80 == 0:
            live.mark("BAD_blink", times[0])
        if (chunk + 1) % (600 * 8) == 0:
            sizes.append(psutil.Process().memory_info().rss)
    return sizes[-1] / sizes[0]


def predict_and_imports() -> list[float]:
    """The seconds of `mindstate predict` on a minute of Muse signal, and of only importing its libraries."""
    from mindstate.config._compose import compose_config
    from mindstate.jobs.plan import make_plan
    from mindstate.jobs.train import train
    from mindstate.simulate.mind_monitor import write_mind_monitor
    from mindstate.simulate.person import Person

    with TemporaryDirectory() as folder:
        run, file = train(make_plan(compose_config(_SMALL)), Path(folder, "run")), Path(folder, "minute.csv")
        signal = Person(99, 0, ["TP9", "AF7", "AF8", "TP10"], 256.0).record(60 * 256, {}, 0).signal
        write_mind_monitor(file, signal, np.datetime64("2024-05-13T09:00"))
        lines = [
            [Path(sys.executable).with_name("mindstate"), "predict", run.path, file],
            [sys.executable, "-c", "import torch, mne.io, scipy.signal"],
        ]
        rounds = [[_seconds_of(line) for line in lines] for _ in range(7)]
    return [median(own) for own in zip(*rounds, strict=True)]


def short_job(checkout: Path) -> float:
    """The processor's seconds for a whole job of a classical model on so little data that starting is nearly all."""
    tiny = ["model=hjorth_knn", "data.simulate.n_subjects=5", "data.simulate.n_trials=1", "window.seconds=1"]
    environment = os.environ | {"PYTHONPATH": str(checkout / "src"), "PYTHONDONTWRITEBYTECODE": ""}
    seconds = []
    for _ in range(4):  # the first fills the caches
        with TemporaryDirectory() as out:
            line = [sys.executable, "train.py", *tiny, "clean.variance_sd=null", "report.html=false", f"out={out}"]
            before = sum(os.times()[2:4])
            subprocess.run(line, capture_output=True, check=True, cwd=checkout, env=environment)
            seconds.append(sum(os.times()[2:4]) - before)
    return median(seconds[1:])


def _seconds_of(line: list[str | Path]) -> float:
    began = time.perf_counter()
    subprocess.run(line, capture_output=True, check=True)
    return time.perf_counter() - began


def run() -> None:
    for name, argument in (
        ("--help", "--help"),
        ("A misspelt key", "trainer.max_epoch=1"),
        ("An impossible value", "window.overlap=2"),
    ):
        line = [sys.executable, REPO / "train.py", argument]
        report(
            f"{name}: seconds", median_seconds(lambda line=line: subprocess.run(line, capture_output=True), 7), 1, False
        )
    with earlier_release() as release:
        now, then = short_job(REPO), release and short_job(release)
    detail = f"{now:.1f} against {then or 0:.1f} s"
    report(f"A short classical job, processor: times {RELEASE}", ratio(now, then), 0.75, False, detail)
    apart(prepare)
    report("Preparing the data of a second run: seconds", apart(prepare), 1, False)
    own, imports = apart(predict_and_imports) or (0, 0)
    report("predict: times only its imports", ratio(own, imports), 1.2, False, f"{own:.2f} against {imports:.2f} s")
    for name, overrides in (("five folds' models", []), ("one refitted model", ["trainer.refit=true"])):
        report(f"Live step, {name}: p99 over the 125 ms hop", ratio(apart(live_step, overrides), 0.125), 0.1, False)
    report("Live memory: after an hour of replay, over ten minutes", apart(live_memory), 1.02, False)
