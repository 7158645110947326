"""The wheel, installed into a folder of its own and used from outside the checkout."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import REPO

from mindstate.results.run import Run


def call(*line, **options):
    done = subprocess.run(line, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, REPO)
    options = ["--no-deps", "--no-index", "--disable-pip-version-check"]
    call(sys.executable, "-m", "pip", "install", *options, "-t", folder / "site", next(folder.glob("*.whl")))
    return folder / "site"


def outside(site, folder):
    return {"cwd": folder, "env": os.environ | {"PYTHONPATH": str(site)}}


def test_the_wheel_trains_outside_the_checkout(site, tmp_path):
    (site / "mindstate/conf/split/only_here.yaml").write_text("name: loso")  # proves whose conf/ is read
    small = ["data.simulate.n_subjects=3", "data.simulate.n_trials=1", "features=raw", "trainer.max_epochs=1"]
    output = call(site / "bin/mindstate", "train", "split=only_here", *small, **outside(site, tmp_path))
    assert "balanced accuracy" in " ".join(output.split())
    assert len(list(tmp_path.glob("runs/*/results.json"))) == 1


def test_the_python_surface_works_from_the_wheel(site, tmp_path):
    script = shutil.copy(REPO / "tests/scripts/public_surface.py", tmp_path)
    assert call(sys.executable, script, **outside(site, tmp_path)).splitlines()[-1].startswith(str(site))
    # The network was defined in that script, and opens without it.
    os.remove(script)
    recording = tmp_path / "eegmat/Subject00_1.edf"
    output = call(site / "bin/mindstate", "predict", "runs/net", recording, "--trust", **outside(site, tmp_path))
    assert "Subject00_1.edf: rest" in output


def test_the_recipes_of_release_0_1_run_unchanged(site, study, tmp_path):
    own = shutil.copytree(site, tmp_path / "site")
    shutil.copytree(REPO / "tests/fixtures/recipes_v1", own / "mindstate", dirs_exist_ok=True)
    (tmp_path / "study").mkdir()
    for path in study.glob("p*.csv"):
        person, label, _ = path.stem.split("_")
        shutil.copy(path, tmp_path / f"study/{person}_{label}.csv")
    line = ["train", "data=my_lab", "data.root=study", "model=small_cnn", "split=last_subject"]
    output = call(own / "bin/mindstate", *line, "trainer.lr=0.02", "out=run", **outside(own, tmp_path))
    assert "tested on an unseen person" in " ".join(output.split())
    predictions = Run(tmp_path / "run").predictions
    assert set(predictions["subject"]) == {"p5"}
    assert (predictions["label"] == predictions["predicted"]).mean() > 0.9
