"""The recipe `across_people`: who gets it, and each of its parts."""

import numpy as np
import pandas as pd
import pytest
import torch
from helpers import SMALL_NET, plan, train, weights
from hypothesis import given, settings
from hypothesis import strategies as st
from lightning import Callback

import mindstate
import mindstate.training.network
from mindstate import training
from mindstate.config import Augment, Trainer
from mindstate.config._compose import OwnConfigs, compose_config
from mindstate.config._compose.sources import choices_of
from mindstate.datasets.loaders import ShuffledBatches
from mindstate.study.study import Study
from mindstate.training.callbacks import average_recent_weights

ONE_FOLD = [*SMALL_NET, "window.seconds=1", "split.test_fraction=0.3", "trainer.max_epochs=2", "trainer.min_batches=5"]
OF_THE_RECIPE = ("lr", "weight_decay", "schedule", "keep_best", "min_batches", "average_weights", "last_fit")


def is_plain(config):
    return config.augment == Augment() and all(
        getattr(config.trainer, key) == getattr(Trainer(), key) for key in OF_THE_RECIPE
    )


@pytest.mark.parametrize("preset", [name for name in choices_of("experiment") if "_table" not in name])
def test_presets_train_as_their_papers_did(preset):
    config = compose_config([f"experiment={preset}"])
    assert is_plain(config)
    if preset.startswith("chaudhary"):
        every_sample = [] if preset.endswith("grid") else ["features.max_columns=160"]
        assert config.features == compose_config(["features=scalogram", *every_sample]).features
        assert (config.model.n_filters, config.model.n_hidden) == (32, 100)


def test_the_command_line_and_a_users_file_overrule_the_models_recipe(tmp_path):
    assert not is_plain(compose_config(["model=resnet1d"]))
    assert is_plain(compose_config(["model=resnet1d", "recipe=plain"]))
    assert compose_config(["augment=none"]).augment == Augment()
    (tmp_path / "mine.yaml").write_text("defaults:\n  - _self_\n  - recipe: plain\nseed: 3\n")
    assert is_plain(compose_config(["model=bilstm"], OwnConfigs((tmp_path,), tmp_path / "mine.yaml")))


def test_a_patience_goes_back_to_the_best_epoch_in_either_recipe():
    assert [compose_config(own).trainer.keeps_best for own in ([], ["trainer.patience=2"])] == [False, True]
    assert compose_config(["recipe=plain", "trainer.patience=null"]).trainer.keeps_best


def test_a_users_network_does_not_inherit_the_default_models_recipe(study, tmp_path):
    def network(n_chans, n_times, n_outputs):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(n_chans * n_times, n_outputs))

    data = ["data=custom", f"data.root={study}", "split.test_fraction=0.3"]
    datamodule = mindstate.make_datamodule(*data, "features=raw")
    assert is_plain(datamodule.config)
    assert mindstate.make_module(datamodule=datamodule, model=network).hparams["schedule"] == "constant"
    assert is_plain(
        mindstate.train(*data, "trainer.max_epochs=1", "report.html=false", model=network, out=tmp_path).config
    )


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(4, 200), st.integers(2, 64), st.integers(0, 30))
def test_a_small_study_is_passed_over_until_an_epoch_has_enough_batches(n_windows, batch_size, min_batches):
    one_pass = list(ShuffledBatches(range(n_windows), batch_size, seed=1))
    batches = list(ShuffledBatches(range(n_windows), batch_size, seed=1, min_batches=min_batches))
    assert len(batches) == max(len(one_pass), min_batches)
    np.testing.assert_array_equal(np.concatenate(batches)[:n_windows], np.concatenate(one_pass))
    assert np.ptp(np.bincount(np.concatenate(batches), minlength=n_windows)) <= 1


def weighted_mean(steps):
    """Step n of a polynomial-decay mean of power 4 weighs n (n + 1) (n + 2) (n + 3)."""
    return np.average(steps, axis=0, weights=[np.prod(np.arange(n, n + 4)) for n in range(1, len(steps) + 1)])


def test_the_running_mean_has_its_closed_form():
    steps = torch.randn(30, 3, generator=torch.Generator().manual_seed(0))
    mean, counter = torch.zeros(3), torch.tensor(0)
    for n, step in enumerate(steps):
        average_recent_weights([mean, counter], [step, torch.tensor(n)], n)
    np.testing.assert_allclose(mean, weighted_mean(steps.numpy()), atol=1e-6)
    assert counter == 29


@pytest.mark.parametrize("keep_best", [True, False])
def test_the_mean_of_the_weights_is_what_a_fold_keeps(study, tmp_path, keep_best):
    steps = []

    class Watch(Callback):
        def on_train_batch_end(self, trainer, module, *_):
            steps.append(module.network.dense.bias.detach().numpy().copy())

    run = train(tmp_path, study, *ONE_FOLD, "trainer.last_fit=0", f"trainer.keep_best={keep_best}", callbacks=[Watch()])
    n_steps = len(steps) // 2 * run.results["folds"][0]["best_epoch"]
    np.testing.assert_allclose(weights(run)["model.dense.bias"], weighted_mean(steps[:n_steps]), atol=1e-6)


def test_the_last_fit_reads_the_validation_people_and_no_test_person(study, tmp_path, monkeypatch):
    read = []
    gather, last_fit = Study.gather, training.network.last_fit

    def watched_last_fit(*arguments):
        with monkeypatch.context() as patch:
            patch.setattr(Study, "gather", lambda self, rows, context: read.extend(rows) or gather(self, rows, context))
            last_fit(*arguments)

    monkeypatch.setattr(training.network, "last_fit", watched_last_fit)
    run = train(tmp_path / "with", study, *ONE_FOLD)
    without = train(tmp_path / "without", study, *ONE_FOLD, "trainer.last_fit=0")
    (fold,) = plan(study, *ONE_FOLD).folds
    assert set(read) == {*fold.train, *fold.val}
    pd.testing.assert_frame_equal(run.table("validation.csv"), without.table("validation.csv"))
    assert not run.predictions.equals(without.predictions)


@pytest.mark.slow
def test_a_run_that_is_killed_in_its_last_fit_ends_as_an_unbroken_one(study, tmp_path, monkeypatch):
    overrides = [*ONE_FOLD, "trainer.last_fit=1"]
    unbroken = train(tmp_path / "unbroken", study, *overrides)
    gather = Study.gather

    def gather_until_killed(self, rows, context=0):
        if list(tmp_path.glob("broken/**/last_fit/last.ckpt")):
            raise RuntimeError("killed")
        return gather(self, rows, context)

    monkeypatch.setattr(Study, "gather", gather_until_killed)
    with pytest.raises(RuntimeError, match="killed"):
        train(tmp_path / "broken", study, *overrides)
    monkeypatch.undo()
    pd.testing.assert_frame_equal(train(tmp_path / "broken", study, *overrides).predictions, unbroken.predictions)
