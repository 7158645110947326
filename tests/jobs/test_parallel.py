"""Folds that train side by side give the same run as folds that train in turn, and leave no process behind."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from types import SimpleNamespace

import psutil
import pytest
from helpers import REPO, SMALL_NET, plan, train
from lightning import Callback

from mindstate.errors import MindstateWarning, warn
from mindstate.jobs import _fold, cores
from mindstate.jobs.cores import share_cores
from mindstate.jobs.workers import workers

SIDE_BY_SIDE = [*SMALL_NET, "split.n_folds=3", "trainer.parallel_folds=2"]


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_a_workers_folds_equal_those_of_one_process(run, study, tmp_path, monkeypatch):
    fitted_here, fit = [], _fold.fit_pipeline

    def fit_after_the_worker(*arguments):
        wait_until((tmp_path / "run/folds/2").exists)
        fitted_here.append(arguments)
        return fit(*arguments)

    monkeypatch.setattr(_fold, "fit_pipeline", fit_after_the_worker)
    own = train(tmp_path / "run", study, *SIDE_BY_SIDE)
    assert len(fitted_here) == 1
    assert own.predictions.equals(run.predictions)


@pytest.mark.slow
def test_the_fold_of_a_killed_worker_is_finished_by_the_job(run, study, tmp_path, monkeypatch):
    fit, before = _fold.fit_pipeline, set(psutil.Process().children())

    def kill_the_worker(*arguments):
        wait_until((tmp_path / "run/.work/1").exists)
        for child in set(psutil.Process().children()) - before:
            if "popen_loky" in " ".join(child.cmdline()):
                child.kill()
        monkeypatch.setattr(_fold, "fit_pipeline", fit)
        return fit(*arguments)

    monkeypatch.setattr(_fold, "fit_pipeline", kill_the_worker)
    assert train(tmp_path / "run", study, *SIDE_BY_SIDE).predictions.equals(run.predictions)


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
@pytest.mark.slow
def test_a_stopped_job_leaves_no_worker_and_resumes(how, run, study, tmp_path):
    settings = ["data=custom", f"data.root={study}", "report.html=false", *SIDE_BY_SIDE, f"out={tmp_path}/run"]
    line = [sys.executable, REPO / "train.py", *settings]
    hear = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it, and so would its child
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=hear) as job:
        wait_until((tmp_path / "run/.work/0").exists)
        children = psutil.Process(job.pid).children(recursive=True)
        os.killpg(job.pid, signal.SIGINT) if how == "Ctrl-C" else job.kill()
        said = job.communicate(timeout=120)[1]
    assert children
    assert job.returncode == (130 if how == "Ctrl-C" else -9)
    assert "Traceback" not in said
    wait_until(lambda: not any(map(is_alive, children)))
    assert train(tmp_path / "run", study, *SMALL_NET, "split.n_folds=3").predictions.equals(run.predictions)


def test_a_workers_warning_is_passed_on_and_its_error_is_left_to_the_caller(tmp_path):
    def work():
        try:
            (tmp_path / "first").touch(exist_ok=False)
        except FileExistsError:
            (tmp_path / "second").touch()
            raise
        warn("Mind the gap.")
        while not (tmp_path / "second").exists():
            time.sleep(0.01)

    with pytest.warns(MindstateWarning, match="Mind the gap"), workers(work, 2, 1):
        wait_until((tmp_path / "second").exists)


@pytest.mark.parametrize(
    ("settings", "n_cores", "gigabytes", "expected"),
    [
        ("", 2, 64, (2, 1)),
        ("", 1, 64, (1, None)),
        ("", 12, 64, (3, 4)),
        ("", 12, 4, (2, 6)),
        ("", 12, 2, (1, None)),
        ("trainer.max_epochs=1", 2, 64, (1, None)),
        ("trainer.threads=2", 8, 64, (1, 2)),
        ("fold=1", 8, 64, (1, None)),
        ("trainer.parallel_folds=1", 8, 64, (1, None)),
        ("trainer.parallel_folds=2 trainer.threads=3 trainer.max_epochs=1", 8, 2, (2, 3)),
    ],
)
def test_how_the_cores_are_shared(settings, n_cores, gigabytes, expected, study, monkeypatch):
    monkeypatch.setattr(cores.torch, "get_num_threads", lambda: n_cores)
    monkeypatch.setattr(cores, "_memory_limit", lambda: gigabytes * 2**30)
    long_run = [*SMALL_NET, "split.n_folds=3", "trainer.max_epochs=1000", "trainer.accelerator=cpu"]
    assert share_cores(plan(study, *long_run, *settings.split()), has_callbacks=False) == expected


def test_a_process_of_a_pool_trains_alone(study, monkeypatch):
    monkeypatch.setattr(cores.multiprocessing, "current_process", lambda: SimpleNamespace(daemon=True))
    with pytest.warns(MindstateWarning, match="pool"):
        assert share_cores(plan(study, *SIDE_BY_SIDE), has_callbacks=False) == (1, None)


@pytest.mark.slow
def test_a_system_that_refuses_further_processes_trains_alone(run, study, tmp_path, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError("Resource temporarily unavailable")

    monkeypatch.setattr("mindstate.jobs.workers.ProcessPoolExecutor", refuse)
    assert train(tmp_path / "run", study, *SIDE_BY_SIDE).predictions.equals(run.predictions)


def test_a_callback_sees_every_fold_and_the_user_is_told(study, tmp_path):
    class Counter(Callback):
        n_fits = 0

        def on_fit_start(self, *_):
            self.n_fits += 1

    counter = Counter()
    with pytest.warns(MindstateWarning, match="one after another"):
        train(tmp_path / "run", study, *SIDE_BY_SIDE, "trainer.max_epochs=1", callbacks=[counter])
    assert counter.n_fits == 3
