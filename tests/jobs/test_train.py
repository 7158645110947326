import shutil

import numpy as np
import pytest
import torch
from helpers import SMALL_NET, START, plan, train, weights
from sklearn.metrics import balanced_accuracy_score

from mindstate.errors import MindstateError
from mindstate.simulate.mind_monitor import write_mind_monitor


def test_the_run_folder_holds_what_outside_scripts_rely_on(run):
    results, predictions, splits = run.results, run.predictions, run.table("splits.csv")
    assert list(predictions)[:10] == "fold subject session recording start stop label predicted p_busy p_calm".split()
    assert list(splits) == ["fold", "role", "subject", "recording", "start", "stop"]
    assert [results[key] for key in ("format_version", "simulated", "leaky", "uses_test_signals")] == [
        1,
        False,
        False,
        False,
    ]
    assert list(results["subjects"]) == ["01", "02", "03", "04", "05", "06"]
    expected = balanced_accuracy_score(predictions["label"], predictions["predicted"])
    assert results["metrics"]["balanced_accuracy"] == pytest.approx(expected)
    assert expected > 0.9
    assert (splits.groupby(["fold", "subject"])["role"].nunique() == 1).all()
    assert predictions["start"].head(2).tolist() == [0, 0.125]
    assert len(run.table("folds/0/curves.csv")) == 3


def test_the_same_seed_gives_the_same_predictions_and_another_does_not(run, study, tmp_path):
    same, other = (
        train(tmp_path / f"{s}", study, *SMALL_NET, "split.n_folds=3", f"seed={s}", "fold=0") for s in (0, 1)
    )
    assert same.table("folds/0/predictions.csv").equals(run.table("folds/0/predictions.csv"))
    assert not other.table("folds/0/predictions.csv").equals(run.table("folds/0/predictions.csv"))


def test_changing_test_signals_leaves_every_fitted_weight_unchanged(study, tmp_path):
    settings = [*SMALL_NET, "split=loso", "fold=0", "clean.variance_sd=2"]
    changed = shutil.copytree(study, tmp_path / "changed")
    for i, path in enumerate(changed.glob("p0_*.csv")):
        write_mind_monitor(path, np.random.default_rng(i).normal(0, 9, (4, 4000)), START)
    a, b = train(tmp_path / "a", study, *settings), train(tmp_path / "b", changed, *settings)
    assert not a.table("folds/0/predictions.csv").equals(b.table("folds/0/predictions.csv"))
    assert torch.isfinite(weights(a)["variance_limit"])
    torch.testing.assert_close(weights(a), weights(b), rtol=0, atol=0)


@pytest.mark.slow
def test_without_an_effect_unseen_people_score_at_chance_and_shuffled_windows_above_it(tmp_path):
    settings = ["data.simulate.effect=0", "data.simulate.n_trials=2", "window.seconds=1", "window.overlap=0.875"]
    settings += [*SMALL_NET, "clean.variance_sd=null", "split.n_folds=3", "trainer.max_epochs=6", "model.n_filters=16"]
    sound, leaky = (
        train(tmp_path / s, None, *settings, f"split={s}").results for s in ("subject_kfold", "random_windows")
    )
    assert sound["simulated"]
    assert abs(sound["metrics"]["balanced_accuracy"] - 0.5) < 0.1
    assert sound["statistics"]["p_value"] > 0.05
    assert leaky["leaky"]
    assert leaky["metrics"]["balanced_accuracy"] > 0.7


def test_other_settings_never_mix_with_a_run(run, study):
    before = (run.path / "predictions.csv").read_bytes()
    with pytest.raises(MindstateError, match="seed=default there, 1 here"):
        train(run.path, study, *SMALL_NET, "split.n_folds=3", "seed=1")
    with pytest.raises(MindstateError, match="holds other files"):
        train(study, study, *SMALL_NET)
    assert (run.path / "predictions.csv").read_bytes() == before


def test_a_split_that_cannot_work_names_one_that_does(study):
    with pytest.raises(MindstateError, match="nobody has two sessions.\nsplit=subject_kfold works"):
        plan(study, "split=cross_session")


def test_a_wrong_root_is_never_simulated(tmp_path):
    with pytest.raises(MindstateError, match="does not exist"):
        plan(tmp_path / "typo")
