"""Caps of many electrodes: a whole run on sam40 beside an earlier release, and one fold at 16 to 256 channels."""

import json
import os
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import numpy as np

import mindstate
from benchmarks.harness import RELEASE, REPO, apart, earlier_release, memory_bytes, ratio, report
from mindstate.datasets import from_arrays

N_CHANS = (16, 64, 256)
_N_PEOPLE, _N_TIMES, _SFREQ = 10, 256, 128

# From the settings to the report, after a first plan has cleaned the signals. Both releases can run this.
_WHOLE_RUN = """
import json, os, sys
from pathlib import Path
from benchmarks.studies import plan_of
from mindstate.jobs.train import train

data, out = map(Path, sys.argv[1:])
plan_of("sam40", data)
before = os.times()
train(plan_of("sam40", data, "model=recommended", "report.html=true"), out)
*processor, wall = (now - then for now, then in zip(os.times(), before))
print(json.dumps([wall, sum(processor)]))
"""


def whole_run(checkout: Path, data: str) -> list[float]:
    """The seconds of waiting, and of the processor in all processes, with a checkout's code and an empty cache."""
    with TemporaryDirectory() as folder:
        own = {"PYTHONPATH": str(checkout / "src"), "MINDSTATE_CACHE": f"{folder}/cache"}
        line = [sys.executable, "-W", "ignore", "-c", _WHOLE_RUN, str(Path(data).resolve()), f"{folder}/run"]
        done = subprocess.run(line, stdout=subprocess.PIPE, cwd=checkout, env=os.environ | own, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def one_fold(model: str, n_chans: int, n_windows: int, html: bool = False) -> dict[str, float]:
    """Train on noise. Give the seconds of the fit, the processor's from the arrays to the results, and the memory."""
    cap = mne.channels.make_standard_montage("biosemi64" if n_chans <= 64 else "biosemi256").ch_names
    noise = 10 * np.random.default_rng(0).standard_normal((n_windows, n_chans, _N_TIMES), np.float32)
    rows = np.arange(n_windows)
    people, names = rows * _N_PEOPLE // n_windows, cap[:: len(cap) // n_chans]
    settings = [f"model={model}", "split.test_fraction=0.2", f"report.html={html}"]

    def train(signal: np.ndarray) -> float:
        study = from_arrays(signal, rows % 2, subjects=people, sfreq=_SFREQ, ch_names=names[: signal.shape[1]])
        with TemporaryDirectory() as folder:
            return mindstate.train(*settings, f"out={folder}/run", data=study).results["folds"][0]["fit_seconds"]

    train(noise[:, :2])  # loads the libraries
    began = time.process_time()
    fit_seconds = train(noise)
    return {"fit": fit_seconds, "processor": time.process_time() - began, "bytes": memory_bytes("VmHWM")}


def _report_sam40(data: str | None) -> None:
    with earlier_release() as release:
        theirs = whole_run(release, data) if data and release else None
    ours = whole_run(REPO, data) if data else None
    for position, measure in enumerate(("waiting", "processor")):
        now, then = (times[position] if times else None for times in (ours, theirs))
        detail = f"{now or 0:.0f} against {then or 0:.0f} s"
        report(f"recommended on sam40, {measure}: times {RELEASE}", ratio(now, then), 0.5, False, detail)


def _report_growth(model: str) -> None:
    folds = {n_chans: apart(one_fold, model, n_chans, 600) or {"fit": 0, "processor": 0} for n_chans in N_CHANS}
    for few, many in pairwise(N_CHANS):
        fits, runs = ([folds[n_chans][measure] for n_chans in (many, few)] for measure in ("fit", "processor"))
        detail = "{:.1f} against {:.1f} s; the fit alone, {:.1f} against {:.1f} s".format(*runs, *fits)
        report(f"A fold of {model}, {many} channels: times {few}", ratio(*runs), 4, False, detail)


def run() -> None:
    data = os.environ.get("MINDSTATE_TEST_DATA")
    if not data:
        print("  Name the folder that holds sam40 with --data.")
    _report_sam40(data)
    for model in ("recommended", "riemann"):
        _report_growth(model)
    fold = apart(one_fold, "recommended", N_CHANS[-1], 1200, True)
    report("recommended, 1,200 windows of 256 channels: GB", fold and fold["bytes"] / 1e9, 3, False)
