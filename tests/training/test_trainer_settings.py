"""Optimisers, schedulers, loggers and the further arguments of Lightning's Trainer."""

import inspect
import math

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import train, weights
from lightning.pytorch.callbacks import LambdaCallback

from mindstate.config import Trainer
from mindstate.config.training import PASSED_ON, REFUSED
from mindstate.errors import MindstateError

TINY = ["model=bilstm", "model.n_hidden=4", "model.max_steps=4", "window.seconds=1", "split.test_fraction=0.3"]
TINY += ["recipe=plain", "trainer.batch_size=16", "trainer.patience=null", "trainer.precision=32", "trainer.lr=0.01"]


def test_every_argument_of_lightnings_trainer_is_typed_passed_on_or_refused():
    ours = {*Trainer.model_fields, *PASSED_ON, *REFUSED}
    assert set(inspect.signature(lightning.Trainer).parameters) <= ours
    assert {*PASSED_ON, *REFUSED} <= set(inspect.signature(lightning.Trainer).parameters)


@pytest.mark.parametrize(
    ("settings", "optimizer", "rates"),
    [
        ([], torch.optim.AdamW, [0.01] * 3),
        (
            ["optimizer=sgd", "optimizer.lr=0.5", "scheduler=step", "scheduler.step_size=1"],
            torch.optim.SGD,
            [0.5, 0.25, 0.125],
        ),
        (["optimizer=adam", "scheduler=cosine"], torch.optim.Adam, [0.001, 0.0075, 0.0025]),
        (["trainer.schedule=cosine"], torch.optim.AdamW, [0.001, 0.0075, 0.0025]),
        (
            ["optimizer=rmsprop", "scheduler=plateau", "+scheduler.threshold=0.99", "scheduler.patience=0"],
            torch.optim.RMSprop,
            [0.01, 0.01, 0.005],
        ),
        (["scheduler=one_cycle"], torch.optim.AdamW, [0.01 / 25]),
    ],
)
def test_the_optimiser_and_its_learning_rates(settings, optimizer, rates, study, tmp_path):
    seen = []
    watcher = LambdaCallback(
        on_train_epoch_start=lambda trainer, _: seen.append(
            (trainer.optimizers[0], trainer.optimizers[0].param_groups[0]["lr"])
        )
    )
    train(tmp_path, study, *TINY, "trainer.max_epochs=3", *settings, callbacks=[watcher])
    assert type(seen[0][0]) is optimizer
    assert [rate for _, rate in seen][: len(rates)] == pytest.approx(rates)


def test_gradients_are_clipped(study, tmp_path):
    settings = [*TINY, "optimizer=sgd", "optimizer.momentum=0", "optimizer.lr=1", "trainer.fast_dev_run=true"]
    start, clipped = (
        weights(train(tmp_path / str(norm), study, *settings, f"+trainer.gradient_clip_val={norm}"))
        for norm in (1e-12, 1e-2)
    )
    step = torch.cat([(clipped[name] - start[name]).flatten() for name in start if name.startswith("model.")])
    assert step.norm().item() == pytest.approx(1e-2, rel=1e-3)


def test_validating_every_second_epoch_keeps_an_epoch_that_was_validated(study, tmp_path):
    run = train(
        tmp_path, study, *TINY, "trainer.patience=1", "trainer.max_epochs=4", "+trainer.check_val_every_n_epoch=2"
    )
    assert list(map(math.isnan, run.table("folds/0/curves.csv")["val_loss"])) == [True, False, True, False]
    assert run.results["folds"][0]["best_epoch"] in (2, 4)


@pytest.mark.parametrize(
    "more", ["trainer.max_steps=2", "trainer.deterministic=true", "debug=overfit", "debug=default"]
)
def test_a_run_finishes_with(more, study, tmp_path):
    run = train(tmp_path, study, *TINY, "trainer.max_epochs=2", more)
    assert np.isfinite(run.predictions["p_calm"]).all()
    assert not torch.are_deterministic_algorithms_enabled()


@pytest.mark.parametrize(
    "settings",
    [
        ["scheduler=plateau", "scheduler.monitor=val/acc"],
        ["callbacks=early_stopping", "callbacks.early_stopping.monitor=val/acc"],
        ["trainer.val_check_interval=1000"],
    ],
)
def test_what_lightning_refuses_in_the_fit_is_worded(settings, study, tmp_path):
    with pytest.raises(MindstateError, match="Lightning refuses the training.*(val/acc|val_check_interval)"):
        train(tmp_path, study, *TINY, *settings)


def test_a_search_can_choose_among_optimisers_and_schedulers(study, tmp_path):
    space = "search.space={optimizer:[sgd,adam],scheduler:[step,plateau]}"
    run = train(
        tmp_path, study, *TINY, "trainer.max_epochs=1", "optimizer=sgd", "search=optuna", "search.n_trials=3", space
    )
    assert set(run.table("folds/0/trials.csv")["state"]) == {"complete"}


def test_the_profiler_and_a_checkpoint_go_into_the_logs(study, tmp_path):
    train(tmp_path, study, *TINY, "debug=profiler", "callbacks=[model_checkpoint,lr_monitor]", "logger=csv")
    assert "training_step" in (tmp_path / "logs/0/classifier/fit-profile.txt").read_text()
    assert len(list(tmp_path.glob("logs/0/classifier/version_0/checkpoints/*.ckpt"))) == 1
    assert pd.read_csv(tmp_path / "logs/metrics.csv")[["fold", "epoch"]].values.tolist() == [[0, 1]]


def test_tensorboard_holds_the_curves_and_the_scores(study, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run = train(tmp_path, study, *TINY, "trainer.max_epochs=2", "logger=tensorboard")

    def logged(part, name):
        return [
            event.value for event in EventAccumulator(str(tmp_path / "logs/tensorboard" / part)).Reload().Scalars(name)
        ]

    assert logged("fold_0", "val/loss") == pytest.approx(list(run.table("folds/0/curves.csv")["val_loss"]), abs=1e-5)
    assert logged("results", "test/balanced_accuracy")[-1] == pytest.approx(run.results["metrics"]["balanced_accuracy"])
