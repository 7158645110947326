"""The nested search: what it may see, what it finds, and how it resumes."""

import json
import shutil

import numpy as np
import pytest
from helpers import plan, slow, train, write_study

from mindstate import load
from mindstate.errors import MindstateError, collect_warnings
from mindstate.jobs import search
from mindstate.jobs.evaluate import evaluate
from mindstate.jobs.space import distributions

KNN = ["model=bandpower_knn", "window.seconds=1", "split.n_folds=3", "search=optuna", "search.n_trials=5"]
RIEMANN = ["model=riemann", *KNN[1:]]
NET = ["model=bilstm", "model.n_hidden=8", "model.max_steps=8", "features=raw", "window.seconds=1", "search=optuna"]
NET += ["trainer.batch_size=16", "trainer.precision=32", "split.test_fraction=0.3", "trainer.patience=null"]


def trials(run, fold):
    return (run.fold(fold) / "trials.csv").read_text()


@pytest.fixture(scope="module")
def riemann_search(study, tmp_path_factory):
    return train(tmp_path_factory.mktemp("search"), study, *RIEMANN)


def test_each_fold_tests_its_best_trial(study, tmp_path):
    run = train(tmp_path / "search", study, *KNN, "report.html=true", "trainer.refit=true")
    for number, fold in enumerate(run.results["folds"]):
        table = run.table(f"folds/{number}/trials.csv")
        assert (len(table), table["model.n_neighbors"][0]) == (5, 5)  # the run's own value comes first
        assert fold["choice"]["val_balanced_accuracy"] == pytest.approx(table["val_balanced_accuracy"].max(), abs=1e-5)
    chosen = run.results["folds"][1]["choice"]["values"]["model.n_neighbors"]
    plain = train(tmp_path / "plain", study, *KNN[:3], f"model.n_neighbors={chosen}", "fold=1")
    assert (plain.fold(1) / "predictions.csv").read_bytes() == (run.fold(1) / "predictions.csv").read_bytes()
    assert "Each fold&#39;s choice" in (run.path / "report.html").read_text()
    assert len(load(run).ensemble.pipelines) == 1


@pytest.mark.parametrize("adapt", ["none", slow("recenter")])
def test_the_test_peoples_signals_change_no_choice(adapt, riemann_search, study, tmp_path):
    settings = [*RIEMANN, f"adapt={adapt}"]
    first = riemann_search if adapt == "none" else train(tmp_path / "first", study, *settings)
    other_signals = write_study(tmp_path / "other", effect=-2.0, seed=9)
    for number in range(3):
        changed = shutil.copytree(study, tmp_path / f"study{number}")
        for recording in first.table(f"folds/{number}/predictions.csv")["recording"].unique():
            shutil.copy(other_signals / recording, changed / recording)
        second = train(tmp_path / f"second{number}", changed, *settings, f"fold={number}")
        assert trials(second, number) == trials(first, number)
        predictions = [(run.fold(number) / "predictions.csv").read_text() for run in (first, second)]
        assert predictions[0] != predictions[1]


@pytest.mark.slow
def test_a_search_on_a_null_cohort_scores_at_chance(tmp_path):
    study = write_study(tmp_path / "null", subjects=24, seconds=8, takes=2, effect=0.0)
    space = "search.space={model.n_neighbors:{low:1,high:60,log:true},clean.normalize:[channel,global,none]}"
    run = train(tmp_path / "run", study, *KNN[:2], "window.overlap=0", "search=optuna", "search.n_trials=12", space)
    low, high = run.results["statistics"]["interval"]
    assert low < 0.5 < high
    assert run.results["statistics"]["balanced_accuracy"] == pytest.approx(0.5, abs=0.08)


def test_a_killed_search_goes_on_and_repeats_no_trial(riemann_search, study, tmp_path, monkeypatch):
    settings, unbroken = RIEMANN, riemann_search
    fitted = []
    run_trial = search._run_trial

    def counted(plan, number, trial, *arguments):
        fitted.append((number, trial.number))
        if len(fitted) == 8:
            raise KeyboardInterrupt
        return run_trial(plan, number, trial, *arguments)

    monkeypatch.setattr(search, "_run_trial", counted)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "killed", study, *settings)
    for fold in (2, 1):  # it goes on as jobs of one fold each
        resumed = train(tmp_path / "killed", study, *settings, f"fold={fold}")
    every_trial = [(fold, trial) for fold in range(3) for trial in range(5)]
    assert sorted(fitted) == sorted([*every_trial, (1, 2)])
    assert [trials(resumed, fold) for fold in range(3)] == [trials(unbroken, fold) for fold in range(3)]
    assert resumed.predictions.equals(unbroken.predictions)


@pytest.mark.slow
def test_trials_that_lag_are_pruned_and_those_that_diverge_fail(study, tmp_path):
    space = "search.space={trainer.lr:[0.02,0.03,0.04,0.05,0.06,0.07,1e-8,1e30]}"
    more = ["search.n_trials=14", "search.sampler=random", "trainer.max_epochs=4", "report.html=true"]
    small = ["model=resnet1d", "model.n_filters=4", "model.filter_lengths=[9]", "model.dropout=0", *NET[3:]]
    run = train(tmp_path, study, *small, space, *more)
    table = run.table("folds/0/trials.csv")
    assert set(table["state"]) == {"complete", "pruned", "failed"}
    assert set(table[table["state"] == "failed"]["trainer.lr"]) == {1e30}
    assert table[table["state"] == "pruned"]["epochs"].max() < 4
    assert run.results["folds"][0]["choice"]["values"]["trainer.lr"] > 0.01


@pytest.mark.slow
def test_folds_with_other_layers_and_contexts_open_together(study, tmp_path):
    net = ["features.n_freqs=8", "features.f_max=25", "features.max_columns=8", "model.n_filters=4", "split.n_folds=2"]
    space = "search.space={features.f_min:{low:3,high:9},model.n_hidden:{low:4,high:40}}"
    more = ["window.seconds=1", "trainer.max_epochs=1", "trainer.precision=32", "search=optuna", "search.n_trials=1"]
    run = train(tmp_path / "run", study, "features=scalogram", *net, "features.f_min=10", space, *more)
    own = [run.fold_config(fold) for fold in range(2)]
    assert own[0].features != own[1].features
    assert own[0].model != own[1].model
    with collect_warnings() as warned:
        evaluate(run, tmp_path / "again")
    assert not warned
    again = json.loads((tmp_path / "again/results.json").read_text())
    assert again["metrics"]["auc"] == pytest.approx(run.results["metrics"]["auc"], abs=1e-3)

    import torch

    from mindstate.inference.ensemble import load_pipeline

    ensemble = load(run).ensemble
    x = np.random.default_rng(0).normal(0, 20, (3, 4, 256 + 2 * ensemble.context)).astype("f4")
    expected = []
    for pipeline in (load_pipeline(run, fold) for fold in range(2)):
        spare = ensemble.context - pipeline.context
        expected.append(pipeline(torch.from_numpy(x[..., spare : x.shape[-1] - spare])).softmax(1).detach().numpy())
    np.testing.assert_allclose(ensemble.probabilities(x), np.mean(expected, axis=0), atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["search.space={window.seconds:[1,2]}"], "changes the test windows.*-m window.seconds"),
        (["search.space={model:[riemann,bilstm]}"], "multirun"),
        (["search.space={trainer.lr:{low:0,high:1,log:true}}"], "needs a low above 0"),
        (["search.space={trainer.lr:{low:1,high:0.1}}"], "a low below its high"),
        (["search.space={trainer.lr:0.1}"], "is not understood"),
        (["search.space={model.dropout:{low:0.5,high:1.5}}"], "lets model.dropout be 1.5"),
        (["search.space={model.widht:[1,2]}"], "model.widht is not a setting"),
        (["model=riemann", "search.space={trainer.lr:[0.1,0.2]}"], "would change nothing.*in one go"),
        (["model=bandpower_svm", "model.c=2"], "nothing to choose"),
    ],
)
def test_a_faulty_space_is_refused_before_training(settings, message, study):
    with pytest.raises(MindstateError, match=message):
        plan(study, "search=optuna", *settings)


def test_whole_ends_give_whole_numbers_only_for_counts(study):
    space = "search.space={model.c:{low:1,high:100},model.max_windows:{low:100,high:900,step:100}}"
    found = distributions(plan(study, "model=bandpower_svm", "window.seconds=1", "search=optuna", space).config)
    assert [type(item).__name__ for item in found.values()] == ["FloatDistribution", "IntDistribution"]


@pytest.mark.slow
def test_every_model_brings_a_space_that_fits_it(study):
    from mindstate.config._compose import conf_dir

    for path in (conf_dir() / "search/space").glob("*.yaml"):
        if path.stem != "network":
            assert plan(study, f"model={path.stem}", "window.seconds=1", "search=optuna").config.search.space
