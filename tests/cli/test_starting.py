"""A command loads what its run needs."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
PROGRAM = """
import json, sys
from mindstate.cli import main
assert main(sys.argv[1:]) == 0
print(json.dumps(sorted({"lightning", "torchmetrics", "matplotlib", "jinja2", "wandb", "optuna"} & set(sys.modules))))
"""


def loaded_by(study, out, *settings):
    quick = ["data=custom", f"data.root={study}", "window.seconds=1", "split.n_folds=2", f"out={out}"]
    done = subprocess.run([sys.executable, "-c", PROGRAM, "train", *quick, *settings], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_a_classical_model_needs_no_lightning_and_predicts_the_same(study, classical_run, tmp_path):
    assert loaded_by(study, tmp_path, "model=hjorth_knn", "report.html=false") == []
    assert (tmp_path / "predictions.csv").read_bytes() == (classical_run.path / "predictions.csv").read_bytes()


def test_its_report_needs_only_its_own_libraries(study, tmp_path):
    assert loaded_by(study, tmp_path, "model=recommended", "trainer.parallel_folds=2") == ["jinja2", "matplotlib"]


def test_a_network_can_follow_it_in_a_sweep(study, tmp_path):
    settings = ["-m", "model=riemann,resnet1d", "trainer.max_epochs=1", "trainer.min_batches=0", "report.html=false"]
    assert "lightning" in loaded_by(study, tmp_path, *settings)
    assert len(list(tmp_path.glob("*/results.json"))) == 2
