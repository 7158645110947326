"""The wheel, installed into a folder of its own and used from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
import requests
from helpers import REPO, write_own_parts
from helpers import train as train_in_process
from serving import serving
from wandb_server import Server

from mindstate.results.run import Run

pytestmark = pytest.mark.slow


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


def test_the_page_is_served_from_the_wheel(site, riemann_run, study, tmp_path):
    own = shutil.copytree(site, tmp_path / "site")
    with (own / "mindstate/serve/static/page.js").open("a") as script:
        script.write("// only here")  # proves whose files are served
    with serving(riemann_run.path, tmp_path / "temporary", PYTHONPATH=str(own)) as server:
        assert "What this model is" in requests.get(server.url, timeout=10).text
        assert requests.get(server.url + "static/page.js", timeout=10).text.endswith("only here")
        assert server.post(study / "p0_c0_0.csv", route="results").json()["summary"] == "p0_c0_0.csv: calm"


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


QUICK = ["window.seconds=1", "split.n_folds=2", "report.html=false"]


def test_a_saved_config_repeats_its_run_and_can_be_swept(site, study, tmp_path):
    def train(*arguments):
        return call(site / "bin/mindstate", "train", *arguments, **outside(site, tmp_path))

    first = train_in_process(tmp_path / "a", study, "model=bandpower_knn", "model.n_neighbors=3", *QUICK, "seed=1")
    assert "bandpower_knn on custom" in train("--config-dir", "a", "--config-name", "config")
    (repeat,) = (tmp_path / "runs").iterdir()
    assert (repeat / "predictions.csv").read_bytes() == (first.path / "predictions.csv").read_bytes()

    output = train("--config-path", "a", "--config-name", "config", "-m", "seed=1,2", "out=b")
    assert "2 of 2 jobs are done" in output
    assert (tmp_path / "b/comparison.html").exists()
    assert not (tmp_path / "multirun").exists()
    swept = {Run(path.parent).config.seed: path for path in tmp_path.glob("b/*/predictions.csv")}
    assert swept[1].read_bytes() == (first.path / "predictions.csv").read_bytes() != swept[2].read_bytes()


def test_a_model_of_ones_own_with_trainer_arguments_an_optimiser_a_callback_and_tensorboard(site, study, tmp_path):
    write_own_parts(tmp_path / "mine")
    line = [site / "bin/mindstate", "train", "--config-dir", "mine", "data=custom", f"data.root={study}", "model=tiny"]
    more = ["+trainer.gradient_clip_val=1", "optimizer=sgd", "callbacks=lr_monitor", "logger=tensorboard"]
    call(*line, *QUICK, *more, "trainer.max_epochs=2", "out=run", **outside(site, tmp_path))
    assert "lr-SGD" in (tmp_path / "run/logs/0/classifier/version_0/metrics.csv").read_text()
    assert len(list(tmp_path.glob("run/logs/tensorboard/*/events.*"))) == 3
    call(*line, *QUICK, "+trainer.fast_dev_run=true", "out=check", **outside(site, tmp_path))
    assert "a few batches only" in " ".join(Run(tmp_path / "check").results["warnings"])

    shutil.rmtree(tmp_path / "mine")  # the run opens without the user's files
    output = call(site / "bin/mindstate", "predict", "run", study / "p0_c0_0.csv", "--trust", **outside(site, tmp_path))
    assert "p0_c0_0.csv" in output


def test_a_search_over_learning_rates(site, study, tmp_path):
    write_own_parts(tmp_path / "mine")
    line = [site / "bin/mindstate", "train", "--config-dir", "mine", "data=custom", f"data.root={study}", "model=tiny"]
    search = ["search=optuna", "search.n_trials=3", "search.space={trainer.lr:{low:0.0001,high:0.01,log:true}}"]
    output = call(*line, *QUICK, *search, "trainer.max_epochs=1", "out=run", **outside(site, tmp_path))
    assert "choice of fold" in output
    choice = json.loads((tmp_path / "run/folds/1/choice.json").read_text())
    assert 0.0001 <= choice["values"]["trainer.lr"] <= 0.01


def test_a_resumed_run_is_one_run_in_wandb(site, study, tmp_path):
    server = Server()
    line = [site / "bin/mindstate", "train", "data=custom", f"data.root={study}", "model=bandpower_knn", *QUICK]
    options = outside(site, tmp_path)
    options["env"] |= server.environment
    try:
        call(*line, "logger=wandb", "out=run", "fold=0", **options)
        call(*line, "logger=wandb", "out=run", **options)
    finally:
        server.stop()
    (stored,) = server.runs.values()
    assert stored.summary["test/balanced_accuracy"] == Run(tmp_path / "run").results["metrics"]["balanced_accuracy"]
