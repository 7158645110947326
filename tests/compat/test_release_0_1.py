"""What the first release offered and wrote. Its fixtures are never generated again."""

import zipfile
from functools import reduce
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
import yaml
from helpers import REPO, SMALL_NET, plan
from mindstate.compose import compose_config

from mindstate import load
from mindstate.cli import main
from mindstate.config import parse_config
from mindstate.jobs.plan import make_plan
from mindstate.jobs.train import train
from mindstate.results.predictions import read_table
from mindstate.results.run import Run

BRAINDECODE = ["braindecode", "deep_convnet", "eegnet", "shallow_convnet"]
MODELS = "autoencoder_mlp bandpower_knn bandpower_svm bilstm cnn_bilstm cnn_lstm cnn_lstm_att hjorth_knn".split()
MODELS += ["recommended", "resnet1d", "riemann", *(BRAINDECODE if find_spec("braindecode") else [])]


@pytest.fixture
def runs(tmp_path, monkeypatch):
    with zipfile.ZipFile(REPO / "tests/fixtures/runs_v1_every_model.zip") as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)  # their data.root is "study"
    return tmp_path / "runs"


def test_every_name_is_at_its_old_import_path():
    for line in (REPO / "tests/fixtures/names_v1.txt").read_text().splitlines():
        module, *names = line.split()
        for name in names:
            assert reduce(getattr, name.split("."), import_module(module)) is not None, (module, name)


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_run_scores_again_and_predicts_as_it_did(model, runs, capsys):
    stored = Run(runs / model).predictions
    assert main(["evaluate", f"run={runs / model}", "out=again", f"report.html={model == 'cnn_lstm_att'}"]) == 0
    assert "stored predictions" not in " ".join(capsys.readouterr().err.split())  # its models did run
    np.testing.assert_allclose(read_table(runs.parent / "again/predictions.csv")["p_calm"], stored["p_calm"], atol=1e-4)

    predictor = load(runs / model)
    first = stored[stored["recording"] == stored["recording"][0]]
    del predictor.ensemble.pipelines[1:]  # the fold that tested this recording
    windows = predictor.predict(f"study/{first['recording'][0]}").windows
    np.testing.assert_allclose(windows["p_calm"], first["p_calm"], atol=1e-4)


def test_stored_runs_are_compared(runs, capsys):
    assert main(["compare", str(runs)]) == 0
    ranked = (runs / "comparison.csv").read_text()
    assert all(f"\n{model}," in ranked for model in [*MODELS, *BRAINDECODE])


def test_an_unfinished_run_keeps_its_finished_folds(runs):
    folder = runs / "unfinished"
    before = {path: path.read_bytes() for path in folder.glob("folds/0/*")}
    run = train(make_plan(parse_config(yaml.safe_load((folder / "config.yaml").read_text()))), folder)
    assert before == {path: path.read_bytes() for path in folder.glob("folds/0/*")}
    assert run.predictions[["recording", "start"]].equals(
        Run(runs / "cnn_lstm_att").predictions[["recording", "start"]]
    )


def test_select_serves_signals_classes_and_rows(study):
    from mindstate.datasets.custom import Custom

    config = compose_config(["data=custom", f"data.root={study}"])
    data = Custom(config.data, config.window, config.clean)
    data.setup()
    data.select(np.arange(10), np.arange(10, 20), np.arange(200, 204), batch_size=5, context=3)
    ((signal, labels, rows),) = data.test_dataloader()
    np.testing.assert_array_equal(signal, data.study.gather(np.arange(200, 204), 3))
    assert (labels.tolist(), rows.tolist()) == (data.study.labels[200:204].tolist(), [200, 201, 202, 203])
    assert sorted(row for _, _, rows in data.train_dataloader() for row in rows.tolist()) == list(range(10))


def test_fit_fold_gives_the_model_of_a_run(run, study, tmp_path):
    from mindstate.training.fold import fit_fold, fold_seed

    found, rows = plan(study, *SMALL_NET, "split.n_folds=3"), []
    fitted = fit_fold(found.study, found.folds[0], found.config, fold_seed(0, 0), tmp_path, rows.append)
    assert rows == fitted.history
    expected = run.table("folds/0/predictions.csv")["p_calm"]
    np.testing.assert_allclose(fitted.feed.logits(found.folds[0].test).softmax(1)[:, 1], expected, atol=1e-5)
