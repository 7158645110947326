"""The time that a run says is left, on a clock that only its steps and fits advance."""

import re
from types import SimpleNamespace

import pytest
from helpers import SMALL_NET, plan, train
from lightning.pytorch.callbacks import LambdaCallback

from mindstate.cli import main
from mindstate.jobs import _fold
from mindstate.jobs._workload import remedies
from mindstate.training import _time_left


@pytest.fixture
def clock(monkeypatch):
    """The clock's `now`, and as `lines` each moment at which a time was said, with that time."""
    clock = SimpleNamespace(now=1000.0, lines=[])
    monkeypatch.setattr(_time_left, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(_time_left, "duration", lambda seconds: clock.lines.append((clock.now, seconds)))
    return clock


@pytest.fixture
def fits_of_100_s(clock, monkeypatch):
    fit_pipeline = _fold.fit_pipeline

    def slow_fit(*arguments):
        clock.now += 100
        return fit_pipeline(*arguments)

    monkeypatch.setattr(_fold, "fit_pipeline", slow_fit)


def test_a_network_knows_after_its_first_steps(clock, study, tmp_path, capsys):
    def step(*_):
        clock.now += 10

    settings = [*SMALL_NET, "split.n_folds=2", "trainer.patience=null", "trainer.last_fit=0", "window.seconds=1"]
    train(tmp_path / "run", study, *settings, callbacks=[LambdaCallback(on_train_batch_start=step)])
    assert clock.lines[0][0] == 1040
    assert [said_at + left for said_at, left in clock.lines] == pytest.approx([clock.now] * len(clock.lines))
    assert "Time left" in capsys.readouterr().err


@pytest.mark.usefixtures("fits_of_100_s")
def test_trials_permutations_and_the_refit_count(clock, study, tmp_path, capsys):
    settings = ["model=bandpower_knn", "window.seconds=1", "split.n_folds=2", "trainer.refit=true", "search=optuna"]
    settings += ["search.n_trials=1", "search.space={model.n_neighbors:{low:1,high:9}}", "statistics.n_permutations=19"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mindstate.jobs.train.refit", lambda *_: pytest.fail("enough"))
        with pytest.raises(pytest.fail.Exception, match="enough"):
            train(tmp_path / "run", study, *settings)
    assert clock.lines[0] == (1100, 100 * (2 * 2 + 1 + 19 * 2 * 2 - 1))
    (advice,) = re.findall("would shorten it: (.*)", capsys.readouterr().err)
    assert advice.startswith(
        "fewer statistics.n_permutations (now 19); fewer search.n_trials (now 1); window.overlap=0"
    )


@pytest.mark.usefixtures("fits_of_100_s")
def test_a_sweep_counts_its_later_jobs(clock, study, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("mindstate.cli.sweep.time", _time_left.time)
    line = ["train", "-m", "data=custom", f"data.root={study}", "model=bandpower_knn", "window.seconds=1"]
    assert main([*line, "split.n_folds=2", "seed=range(3)", "report.html=false", f"out={tmp_path}"]) == 0
    assert clock.lines[:2] == [(1100, 100), (1100, 500)]  # the run, and the sweep
    assert (1300, 300) in clock.lines
    assert "would shorten" not in capsys.readouterr().err


def test_a_short_run_says_nothing(clock, study, tmp_path):
    train(tmp_path / "run", study, "model=bandpower_knn", "window.seconds=1", "split.n_folds=2")
    assert clock.lines == []


def test_only_settings_that_play_a_part_are_advised(study):
    network = " ".join(remedies(plan(study, "split=loso", "window.overlap=0")))
    assert re.findall(r"max_epochs|subject_kfold|overlap|resample|channels", network) == [
        "max_epochs",
        "subject_kfold",
        "resample",
    ]
    assert "max_epochs" not in " ".join(remedies(plan(study, "model=riemann")))
