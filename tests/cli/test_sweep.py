import os
import subprocess
import sys
import time

import pytest
from helpers import REPO, SMALL_NET, command

from mindstate.cli import main
from mindstate.results.run import Run
from mindstate.study import cache


def settings(study):
    return [
        "data=custom",
        f"data.root={study}",
        *SMALL_NET,
        "split.n_folds=3",
        "report.html=false",
        "trainer.threads=1",
    ]


def predictions(sweep):
    return {path.parent.name[-8:]: path.read_bytes() for path in sweep.glob("*/predictions.csv")}


@pytest.fixture(scope="module")
def serial(study, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    assert main(["train", "-m", *settings(study), "window.overlap=0,0.25", f"out={out}"]) == 0
    assert len(predictions(out)) == 2
    return predictions(out)


@pytest.mark.slow
def test_a_sweep_killed_at_several_points_ends_as_if_unbroken(serial, study, tmp_path):
    arguments, finished = ["-m", *settings(study), "window.overlap=0,0.25", f"out={tmp_path}"], {}
    for sign in ("*/.work/1/classifier/last.ckpt", "*0.25-*/.work/0/classifier/last.ckpt", "*0.25-*/folds/1"):
        with subprocess.Popen([sys.executable, REPO / "train.py", *arguments], stderr=subprocess.DEVNULL) as process:
            while not any(tmp_path.glob(sign)) and process.poll() is None:
                time.sleep(0.002)
            process.kill()
        assert process.returncode == -9
        finished = {p: p.stat().st_mtime_ns for p in tmp_path.glob("*/folds/[0-9]/model.pt")} | finished
    assert main(["train", *arguments]) == 0
    assert predictions(tmp_path) == serial
    assert len(finished) >= 5
    assert finished == {path: path.stat().st_mtime_ns for path in finished}


@pytest.mark.parametrize(
    "launch",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "window.overlap=0,0.25"],
        ["hydra/launcher=submitit_local", "window.overlap=0.25", "fold=0,1,2"],
    ],
)
@pytest.mark.slow
def test_launchers_agree_with_a_serial_sweep_and_fold_jobs_merge(launch, serial, study, tmp_path):
    done = command("-m", *settings(study), *launch, f"out={tmp_path}")
    assert done.returncode == 0, done.stderr
    assert len(predictions(tmp_path)) == 1 + ("joblib" in launch[0])
    assert predictions(tmp_path).items() <= serial.items()


def test_a_refused_job_stops_no_other_and_files_are_read_once(study, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path / "cache"))
    reads, clean_raw = [], cache.clean_raw
    monkeypatch.setattr(cache, "clean_raw", lambda name, *rest: reads.append(name) or clean_raw(name, *rest))
    arguments = ["data=custom", f"data.root={study}", "model=hjorth_knn", "window.overlap=0,7,0.5", "report.html=false"]
    assert main(["train", *arguments, f"out={tmp_path}/sweep", "-m"]) == 1
    output = capsys.readouterr()
    assert "2 of 3 jobs are done" in output.out
    assert "window.overlap=7 is not possible" in output.err
    assert len(reads) == len(set(reads)) == 12
    assert (tmp_path / "sweep/comparison.html").exists()


@pytest.mark.slow
def test_ddp_in_a_sweep_scores_each_test_window_once(run, study, tmp_path):
    loopback = os.environ | {"GLOO_SOCKET_IFNAME": "lo"} if sys.platform == "linux" else None
    extra = ["trainer=ddp", "trainer.accelerator=cpu", "fold=0"]
    done = command("-m", *settings(study), *extra, f"out={tmp_path}", env=loopback)
    assert done.returncode == 0, done.stderr
    own = Run(next(tmp_path.glob("*/folds")).parent)
    found, expected = own.table("folds/0/predictions.csv"), run.table("folds/0/predictions.csv")
    assert found[["recording", "start"]].equals(expected[["recording", "start"]])
    assert (found["label"] == found["predicted"]).mean() > 0.85
    assert len(own.table("folds/0/curves.csv")) == 3


def test_the_cluster_preset_selects_slurm(capsys):
    assert main(["train", "hydra/launcher=cluster", "--cfg", "hydra", "-p", "hydra.launcher"]) == 0
    assert "SlurmLauncher" in capsys.readouterr().out
