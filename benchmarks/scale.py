"""Time and private memory on large studies. Memory is Linux's RssAnon, which leaves out mapped files."""

import os
import threading
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from benchmarks.harness import apart, memory_bytes, ratio, report
from mindstate.io.binary._matlab import EMOTIV_CHANNELS


def _train(overrides: list[str]) -> dict[str, float]:
    """Read, clean, train the first fold and score it."""
    peak, stamps = [0.0], []

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], memory_bytes("RssAnon") / 1e9)
            time.sleep(0.02)

    threading.Thread(target=watch, daemon=True).start()
    from lightning.pytorch.callbacks import LambdaCallback

    from mindstate.config._compose import compose_config
    from mindstate.jobs.plan import make_plan
    from mindstate.jobs.scoring import score_fold
    from mindstate.training.fit import fit_pipeline
    from mindstate.training.network import FitOptions

    with TemporaryDirectory() as folder:
        os.environ["MINDSTATE_CACHE"] = folder
        plan = make_plan(compose_config(["recipe=plain", *overrides]))
        clock = LambdaCallback(on_train_epoch_end=lambda *_: stamps.append(time.perf_counter()))
        options = FitOptions(Path(folder, "work"), Path(folder, "logs"), callbacks=[clock])
        score_fold(plan, 0, fit_pipeline(plan.datamodule(0), plan.config, options).runner)
    return {
        "gb": peak[0],
        "windows": len(plan.study.table),
        "epoch": float(np.median(np.diff(stamps))) if stamps[1:] else 0,
    }


def run() -> None:
    small = apart(_train, ["model=cnn_lstm_att_paper", "trainer.max_epochs=4", "trainer.patience=null"]) or {}
    large = apart(_train, ["model=cnn_lstm_att_paper", "trainer.max_epochs=2", "data.simulate.n_subjects=120"]) or {}
    for name, key, unit, target in (("time for an epoch", "epoch", "s", 11), ("private memory", "gb", "GB", 1.25)):
        a, b = large.get(key, 0), small.get(key, 0)
        report(f"Ten times the cohort: {name}, times", ratio(a, b), target, False, f"{a:.2f} against {b:.2f} {unit}")
    with TemporaryDirectory() as folder:
        for hour in range(25):
            values = 20 * np.random.default_rng(hour).standard_normal((14, 3600 * 128))
            signals = [
                edfio.EdfSignal(x, 128, label=ch, physical_dimension="uV")
                for x, ch in zip(values, EMOTIV_CHANNELS, strict=True)
            ]
            edfio.Edf(signals).write(Path(folder, f"s{hour}.edf"))
        settings = [
            "data=custom",
            f"data.root={folder}",
            "data.pattern={subject}.edf",
            "data.spans={a:[0,1800],b:[1800,3600]}",
        ]
        settings += [
            "window.seconds=15",
            "window.overlap=0.933333",
            "model=resnet1d_paper",
            "model.n_filters=8",
            "trainer.max_epochs=1",
        ]
        found = apart(_train, settings) or {}
    report("25 hours × 14 channels: private memory, GB", found.get("gb"), 2, False, f"{found.get('windows')} windows")
