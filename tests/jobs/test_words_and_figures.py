"""What is said of a score matches the score, and a remedy works."""

import errno
import shutil
from datetime import UTC, datetime, timedelta

import mne
import numpy as np
import pytest
from helpers import MUSE, train, write_study

import mindstate
from mindstate import MindstateError
from mindstate.cli import main
from mindstate.datasets import from_mne
from mindstate.errors import collect_warnings
from mindstate.report._headline import headline
from mindstate.study.download import Client


@pytest.mark.parametrize(
    ("estimate", "marks", "is_claimed"),
    [
        ({"p_value": 0.01}, {}, True),
        ({"balanced_accuracy": 0.35, "p_value": 0.95}, {}, False),
        ({"p_value": 0.06}, {}, False),
        ({"interval": None, "p_value": None}, {}, False),
        ({"p_value": 0.01}, {"leaky": True}, False),
        ({"p_value": 0.01}, {"permuted_labels": True}, False),
        ({"p_value": None}, {"confounded": True}, False),
    ],
)
def test_told_apart_needs_a_test_that_shows_it(estimate, marks, is_claimed, run):
    results = run.results | marks | {"statistics": run.results["statistics"] | estimate}
    assert ("told apart" in headline(results)) == is_claimed


def test_evaluate_says_whose_each_p_value_is(tmp_path, capsys):
    run = train(tmp_path / "run", write_study(tmp_path / "null", 5, seconds=6, effect=0), "model=riemann")
    root = write_study(tmp_path / "new", list("abcde"), seconds=6, seed=5)
    assert main(["evaluate", f"run={run.path}", f"data.root={root}", f"out={tmp_path}/out", "report.html=false"]) == 0
    text = " ".join(capsys.readouterr().out.split())
    own, new = (mindstate.open_run(path).results["statistics"]["p_value"] for path in (run.path, tmp_path / "out"))
    assert f"own test in training, and not on these recordings: the model did not beat chance (p = {own:.2g}" in text
    assert f"(p = {new:.2g} on these recordings)" in text


def test_the_remedy_for_a_damaged_fold_restores_it(study, tmp_path):
    run = train(tmp_path / "run", study, "model=riemann", "split.n_folds=3")
    before = mindstate.load(run).predict(study / "p0_c0_0.csv").probabilities
    (run.fold(1) / "model.pt").write_bytes(b"damaged")
    with pytest.raises(MindstateError) as error:
        mindstate.load(run.path)
    assert f"delete the folder {run.fold(1)} and the run's results.json" in str(error.value)
    shutil.rmtree(run.fold(1))
    (run.path / "results.json").unlink()
    train(run.path, study, "model=riemann", "split.n_folds=3")
    assert mindstate.load(run.path).predict(study / "p0_c0_0.csv").probabilities == pytest.approx(before)


@pytest.mark.parametrize("fault", [errno.ENOSPC, errno.EROFS, "a file"])
@pytest.mark.parametrize("data", ["custom", "muse_sabotage", "eegmat"])
def test_a_cache_that_cannot_be_written_is_named(data, fault, study, tmp_path, monkeypatch, capsys):
    def fail(*_, **__):
        raise OSError(fault, "It failed")

    monkeypatch.setenv("MINDSTATE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(Client, "file", fail)
    if fault == "a file":
        (tmp_path / "cache").touch()
    else:
        monkeypatch.setattr("mindstate.cache.atomic", fail)
        monkeypatch.setattr("mindstate.datasets._catalogue.atomic", fail)
    root = [f"data.root={study}"] * (data == "custom")
    assert main(["train", f"data={data}", *root, "model=riemann", f"out={tmp_path}/run"]) == 1
    message = capsys.readouterr().err
    assert f"The cache in {tmp_path / 'cache'} cannot be written" in message
    assert "MINDSTATE_CACHE" in message


@pytest.mark.parametrize(("is_dated", "expected"), [(False, 0.5), (True, 1.0)])
def test_time_scores_by_a_fixed_order_and_not_by_a_crop_from_the_end(is_dated, expected, tmp_path):
    rng = np.random.default_rng(0)
    raws = []
    for number, seconds in enumerate([36, 12] * 3):
        signal = 1e-5 * rng.normal(size=(4, seconds * 128))
        raws.append(mne.io.RawArray(signal, mne.create_info(MUSE, 128, "eeg"), verbose="error"))
        if is_dated:
            raws[-1].set_meas_date(datetime(2024, 5, 13, tzinfo=UTC) + timedelta(minutes=number))
    with collect_warnings():
        study = from_mne(raws, subjects=[1, 1, 2, 2, 3, 3], labels=["rest", "task"] * 3)
        settings = ["model=riemann", "split=loso", "data.crop=[-11,-1]", "report.html=false"]
        run = mindstate.train(*settings, data=study, out=tmp_path / "run")
    assert run.results["nuisances"]["time"] == pytest.approx(expected, abs=0.03)
