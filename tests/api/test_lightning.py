"""Our DataModule and our LightningModule under a user's own Trainer."""

import os
import sys

import lightning
import numpy as np
import pandas as pd
import pytest
import torch
from helpers import SMALL_NET, command, slow
from lightning.pytorch.callbacks import (
    EarlyStopping,
    LambdaCallback,
    LearningRateMonitor,
    ModelCheckpoint,
    WeightAveraging,
)
from lightning.pytorch.loggers import CSVLogger
from mne.time_frequency import tfr_array_morlet
from sklearn.metrics import balanced_accuracy_score, log_loss
from torch.utils.data import DataLoader

import mindstate
from mindstate import MindstateError
from mindstate.datasets.loaders import ShuffledBatches, WindowBatch
from mindstate.errors import collect_warnings
from mindstate.training.classifier import BalancedAccuracy, Classifier

pytestmark = pytest.mark.filterwarnings(
    "ignore:::lightning", "ignore::lightning.fabric.utilities.warnings.PossibleUserWarning"
)


def datamodule(study, *overrides, fold=0):
    return mindstate.make_datamodule("data=custom", f"data.root={study}", "split.n_folds=3", *overrides, fold=fold)


def plain_trainer(folder, **options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "accelerator": "cpu", "max_epochs": 3}
    return lightning.Trainer(default_root_dir=folder, **(quiet | options))


class Stranger(lightning.LightningModule):
    def __init__(self, n_inputs):
        super().__init__()
        self.dense = torch.nn.Linear(n_inputs, 2)
        self.seen = []

    def training_step(self, batch, batch_idx):
        features, y = batch
        self.seen.append((self.current_epoch, features, y))
        return torch.nn.functional.cross_entropy(self.dense(features.flatten(1)), y)

    def predict_step(self, batch, batch_idx):
        features, y = batch
        return self.dense(features.flatten(1)).argmax(1) == y

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.01)


@pytest.mark.parametrize("max_epochs", [1, 3])  # features after the transfer, and from the store
def test_a_strangers_module_gets_every_training_windows_features_in_a_new_order(max_epochs, study, tmp_path):
    data = datamodule(study, *SMALL_NET)
    stranger, trainer = Stranger(4 * 8 * 8), plain_trainer(tmp_path, max_epochs=max_epochs)
    trainer.fit(stranger, datamodule=data)
    expected = data.reader.features(data.fold.train)[:, 0, 0, 0].sort().values
    orders = [torch.cat([x[:, 0, 0, 0] for e, x, _ in stranger.seen if e == epoch]) for epoch in range(max_epochs)]
    for order in orders:
        torch.testing.assert_close(order.sort().values, expected, atol=1e-4, rtol=0)
    assert len({tuple(order[:20].tolist()) for order in orders}) == max_epochs
    assert stranger.seen[0][1].shape[1:] == data.feature_shape == (4, 8, 8)
    assert torch.cat(trainer.predict(stranger, datamodule=data)).float().mean() > 0.9


def test_the_loaders_give_mnes_scalograms_scaled_on_the_training_side_alone(study):
    data = datamodule(study, "features.n_freqs=5", "features.f_max=20", "clean.normalize=none")
    loaders = [data.train_dataloader(), data.val_dataloader(), data.test_dataloader(), data.predict_dataloader()]
    assert all(isinstance(loader, DataLoader) for loader in loaders)
    train = torch.cat([features for features, _ in loaders[0]])
    np.testing.assert_allclose(train.mean((0, 3)), 0, atol=0.1)
    np.testing.assert_allclose(train.std((0, 3)), 1, atol=0.1)

    features, y = next(iter(loaders[2]))
    low, high = data.study.places[data.fold.test[0], 1:]
    recording = data.study.signals.values[low:high].T.astype(float)
    power = tfr_array_morlet(recording[None], 256, np.linspace(4, 20, 5), 5, zero_mean=True, output="power")[0]
    start = round(data.windows("test")["start"][30] * 256)
    unscaled = (features * data.extractor.std + data.extractor.mean)[30].exp()
    np.testing.assert_allclose(unscaled, power[..., start : start + 64], atol=1e-4 * power.max())
    assert [data.classes[k] for k in y] == data.windows("test")["label"][: len(y)].tolist()
    people = [set(data.windows(role)["subject"]) for role in ("train", "val", "test")]
    assert sum(map(len, people)) == len(set.union(*people)) == 6
    assert not torch.equal(next(iter(data.train_dataloader()))[1], next(iter(data.train_dataloader()))[1])


def test_the_dataset_suits_other_loaders_and_overfitting(study, tmp_path):
    data = datamodule(study, "features=raw", "trainer.batch_size=8")
    ours = data.test_dataloader()
    torch.testing.assert_close(next(iter(DataLoader(ours.dataset, batch_size=8))), next(iter(ours)))
    stranger = Stranger(4 * 64)
    plain_trainer(tmp_path, overfit_batches=1, max_epochs=2).fit(stranger, datamodule=data)
    (_, first, y), (_, second, _) = stranger.seen
    assert (first.shape, set(y.tolist()), torch.equal(first, second)) == ((8, 4, 64), {0, 1}, True)


def test_features_are_computed_on_the_device_of_the_batch(study):
    data = datamodule(study, *SMALL_NET)
    batch = WindowBatch(torch.empty(3, 4, 64 + 2 * data.context, device="meta"), torch.zeros(3), torch.zeros(3))
    features, _ = data.on_after_batch_transfer(batch, 0)
    assert (features.device.type, features.shape, data.extractor.mean.device.type) == ("meta", (3, 4, 8, 8), "cpu")


def test_our_module_with_lightnings_callbacks_and_logger(study, tmp_path):
    data = datamodule(study, *SMALL_NET)
    module = mindstate.make_module("trainer.schedule=cosine", "trainer.balance_classes=false", datamodule=data)
    best = ModelCheckpoint(monitor="val/loss")
    stopping = EarlyStopping("val/balanced_accuracy", mode="max", min_delta=1, patience=3)
    callbacks, logger = [best, stopping, LearningRateMonitor("epoch")], CSVLogger(tmp_path)
    trainer = plain_trainer(tmp_path, max_epochs=10, callbacks=callbacks, logger=logger, gradient_clip_val=5.0)
    trainer.fit(module, datamodule=data)
    (scores,) = trainer.test(module, datamodule=data, ckpt_path="best", verbose=False)
    probabilities = torch.cat(trainer.predict(module, datamodule=data))

    labels = data.study.labels[data.fold.test]
    assert scores["test/balanced_accuracy"] == pytest.approx(balanced_accuracy_score(labels, probabilities.argmax(1)))
    assert scores["test/balanced_accuracy"] > 0.9
    assert scores["test/loss"] == pytest.approx(log_loss(labels, probabilities.numpy()), rel=1e-3)
    logged = pd.read_csv(f"{logger.log_dir}/metrics.csv").count()
    names = [f"{role}/{name}" for role in ("train", "val", "test") for name in ("loss", "balanced_accuracy")]
    assert logged[names].tolist() == [4, 4, 4, 4, 1, 1]
    rates = [0.005 * min(0.1 + 0.9 * epoch, 0.5 + 0.5 * np.cos(np.pi * epoch / 10)) for epoch in range(4)]
    assert callbacks[2].lrs["lr-AdamW"] == pytest.approx(rates)

    loaded = type(module).load_from_checkpoint(best.best_model_path, weights_only=True)
    torch.testing.assert_close(torch.cat(trainer.predict(loaded, datamodule=data)), probabilities)


@pytest.mark.parametrize(
    "model",
    [
        slow(["model=bilstm", "model.per_electrode=true", "model.n_hidden=4"]),
        slow(["model=cnn_bilstm", "model.n_filters=1", "model.n_hidden=4"]),
        ["model=resnet1d", "model.n_filters=4"],
        ["model=autoencoder_mlp", "model.n_code=8", "features.max_columns=8"],
    ],
)
def test_each_kind_of_network_loads_from_its_checkpoint(model, study, tmp_path):
    data = datamodule(study, *model, "window.overlap=0", "data.crop=[0,4]")
    module, trainer = mindstate.make_module(datamodule=data), plain_trainer(tmp_path, max_epochs=1)
    trainer.fit(module, datamodule=data)
    loaded = type(module).load_from_checkpoint(trainer.checkpoint_callback.best_model_path, weights_only=True)
    expected, found = (torch.cat(trainer.predict(own, datamodule=data)) for own in (module, loaded))
    torch.testing.assert_close(found, expected)
    assert expected.std(0).min() > 0


@pytest.mark.slow
def test_one_fit_trains_both_stages_and_no_label_reaches_the_autoencoder(study, tmp_path):
    settings = [
        "model=autoencoder_mlp",
        "model.n_code=16",
        "features.max_columns=8",
        "trainer.lr=0.01",
        "window.seconds=1",
    ]
    data = datamodule(study, *settings, "trainer.batch_size=16")
    module = mindstate.make_module(datamodule=data)
    features, y = next(iter(data.train_dataloader()))
    weights = [module.network.autoencoder[0][0].weight, module.network.heads[0].weight]
    (encoder, head), (other_encoder, other_head) = (
        torch.autograd.grad(module.compute_loss(features, labels)[0], weights) for labels in (y, 1 - y)
    )
    assert encoder.any()
    assert torch.equal(encoder, other_encoder)
    assert not torch.equal(head, other_head)
    trainer = plain_trainer(tmp_path, max_epochs=8)
    trainer.fit(module, datamodule=data)
    assert trainer.test(module, datamodule=data, verbose=False)[0]["test/balanced_accuracy"] > 0.85


def test_the_fold_loop_is_these_objects_under_a_plain_trainer(run, study, tmp_path):
    from mindstate.training.callbacks import SeedEachEpoch, average_recent_weights

    data = datamodule(study, "model=cnn_lstm_att", *SMALL_NET, fold=1)
    module, losses = mindstate.make_module(datamodule=data), []
    note = LambdaCallback(
        on_train_epoch_end=lambda trainer, _: losses.append(trainer.callback_metrics["val/loss"].item())
    )
    plain_trainer(
        tmp_path, callbacks=[SeedEachEpoch(data.seed), WeightAveraging(multi_avg_fn=average_recent_weights), note]
    ).fit(module, datamodule=data)
    assert losses == pytest.approx(run.table("folds/1/curves.csv")["val_loss"].tolist())


def test_a_checkpoint_brings_the_scalers_that_its_network_was_trained_with(study, tmp_path):
    first, second = (datamodule(study, *SMALL_NET, fold=fold) for fold in (0, 1))
    module, trainer = mindstate.make_module(datamodule=first), plain_trainer(tmp_path, max_epochs=1)
    trainer.fit(module, datamodule=first)
    assert not torch.equal(first.extractor.mean, second.extractor.mean)
    with collect_warnings() as messages:
        trainer.predict(module, datamodule=second, ckpt_path="best")
    assert "trained on other windows" in messages[0]
    torch.testing.assert_close(second.state_dict(), first.state_dict())


def test_a_network_of_ones_own_is_given_again_to_its_checkpoint(study, tmp_path):
    def linear(n_chans, n_times, n_outputs):
        return torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(n_chans * n_times, n_outputs))

    data = datamodule(study, "features=raw")
    module, trainer = mindstate.make_module(datamodule=data, model=linear), plain_trainer(tmp_path, max_epochs=1)
    trainer.fit(module, datamodule=data)
    path = trainer.checkpoint_callback.best_model_path
    with pytest.raises(MindstateError, match="network=MyNet"):
        Classifier.load_from_checkpoint(path, weights_only=True)
    loaded = Classifier.load_from_checkpoint(path, weights_only=True, network=linear(4, 64, 2))
    torch.testing.assert_close(loaded.state_dict(), module.state_dict())


@pytest.mark.parametrize(
    ("override", "message"),
    [("model=resnet1d", "cannot read features=scalogram"), ("window.seconds=2", "Pass it to make_datamodule")],
)
def test_a_module_that_does_not_fit_the_data_is_refused(override, message, study):
    with pytest.raises(MindstateError, match=message):
        mindstate.make_module(override, datamodule=datamodule(study, *SMALL_NET))


def test_a_classical_model_and_a_missing_fold_are_refused(study):
    with pytest.raises(MindstateError, match="has no LightningModule"):
        mindstate.make_module(datamodule=datamodule(study, "model=riemann"))
    with pytest.raises(MindstateError, match="folds 0 to 2"):
        datamodule(study, fold=3)


@pytest.mark.parametrize("seed", range(20))
def test_processes_share_out_every_window_once_in_equally_many_even_batches(seed):
    n_windows, batch_size, n_ranks = np.random.default_rng(seed).integers([8, 2, 1], [300, 70, 5])
    samplers = [ShuffledBatches(range(n_windows), batch_size, seed, rank, n_ranks) for rank in range(n_ranks)]
    batches = [list(sampler) for sampler in samplers]
    assert sorted(np.concatenate([batch for own in batches for batch in own])) == list(range(n_windows))
    assert {len(own) for own in batches} == {len(samplers[0])}
    sizes = [len(batch) for own in batches for batch in own]
    assert 2 <= min(sizes) <= max(sizes) <= min(batch_size, min(sizes)) + 1


@pytest.mark.slow
def test_a_users_ddp_trainer_sees_each_training_window_once_an_epoch(study, tmp_path):
    loopback = os.environ | {"GLOO_SOCKET_IFNAME": "lo"} if sys.platform == "linux" else None
    done = command(study, script="tests/scripts/ddp_rows.py", cwd=tmp_path, env=loopback)
    assert done.returncode == 0, done.stderr
    seen = [[np.loadtxt(tmp_path / f"rows_{epoch}_{rank}.txt") for rank in (0, 1)] for epoch in (0, 1)]
    for ranks in seen:
        assert sorted(np.concatenate(ranks)) == datamodule(study, "features=raw").fold.train.tolist()
    assert set(seen[0][0]) != set(seen[1][0])


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("n_present", [2, 4])
def test_balanced_accuracy_is_scikit_learns(n_present):
    rng, metric = np.random.default_rng(0), BalancedAccuracy(4)
    true, predicted = rng.integers(n_present, size=90), rng.integers(4, size=90)
    for part in np.array_split(np.arange(90), 4):
        metric.update(torch.from_numpy(predicted[part]), torch.from_numpy(true[part]))
    assert metric.compute().item() == pytest.approx(balanced_accuracy_score(true, predicted))
