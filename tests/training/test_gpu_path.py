"""A training step neither waits for a GPU nor uploads more than its batch, and a run records where it trained."""

import os
import sys
from types import SimpleNamespace

import lightning
import pytest
import torch
from helpers import SMALL_NET, command, plan, train, weights
from hydra.types import RunMode
from lightning import Callback
from lightning.pytorch.callbacks import WeightAveraging
from lightning.pytorch.trainer.states import TrainerStatus
from lightning.pytorch.utilities import rank_zero_only
from simulated_mps import DEVICE, simulated_cuda
from torch import nn

from mindstate.config import Augment, Trainer
from mindstate.config._compose import OwnConfigs, compose_config, initialized
from mindstate.results._devices import devices_of
from mindstate.training import network
from mindstate.training.callbacks import _RecentWeights, average_recent_weights
from mindstate.training.devices import _bench, _hardware
from mindstate.training.devices._log import DeviceLog
from mindstate.training.devices._ranks import as_rank_zero

SHORT = [*SMALL_NET, "window.seconds=0.5", "window.overlap=0", "split.n_folds=2", "trainer.max_epochs=2"]
SHORT += ["trainer.accelerator=cpu", "trainer.batch_size=16"]
CPU = {"device": "cpu", "name": None, "count": 1, "precision": "32-true"}
GPU = {"device": "cuda", "name": "NVIDIA T4", "count": 1, "precision": "bf16-mixed"}


class KilledError(Exception):
    pass


@pytest.mark.parametrize(
    ("action", "n_uploads", "n_waits"),
    [
        (lambda x: x + 1, 0, 0),
        (lambda x: x[[0, 1]], 1, 0),
        (lambda x: torch.tensor([1], device=x.device), 1, 0),
        (lambda x: bool(x[0]), 0, 1),
        (lambda x: x.tolist(), 0, 1),
        (lambda x: x[x > 0], 0, 1),
        (lambda x: x.bincount(), 0, 1),
    ],
)
def test_the_stand_in_counts_uploads_and_waits(action, n_uploads, n_waits):
    with simulated_cuda() as traffic:
        action(torch.arange(3, device=DEVICE))
    assert (len(traffic.uploads), len(traffic.waits)) == (n_uploads, n_waits)


def test_a_step_of_a_fold_uploads_its_batch_and_never_waits(moved, study, tmp_path):
    class WholeSteps(Callback):
        """Look from the start of the second step to that of the fourth."""

        def on_train_batch_start(self, trainer, module, batch, batch_idx):
            if batch_idx == 1:
                traffic.clear()
            if batch_idx == 3:
                raise KilledError(list(traffic.uploads), list(traffic.waits))

    everything = [f"augment.{name}=0.1" for name in Augment.model_fields]
    everything += ["adapt=recenter", "+trainer.log_every_n_steps=1", "+trainer.enable_progress_bar=true"]
    everything += ["+trainer.gradient_clip_val=1", "trainer.batch_size=8"]
    with simulated_cuda() as traffic, pytest.raises(KilledError) as killed:
        train(tmp_path, study, *SHORT, *everything, callbacks=[WholeSteps()])
    uploads, waits = killed.value.args
    assert waits == []
    assert uploads == 2 * 3 * ["_to_copy in apply_func.py"]  # Lightning's, of the signal, the labels and the rows


@pytest.mark.parametrize("title", list(_bench.measures(None)))
def test_what_doctor_times_uploads_only_a_batch_and_never_waits(title, monkeypatch, moved):
    monkeypatch.setattr(_bench, "_CWT_SHAPE", (1, 2, 256))
    with simulated_cuda() as traffic:
        work = _bench.measures(compose_config(["trainer.batch_size=2"]))[title](DEVICE, "32-true")
        work()
        traffic.clear()
        work()
    assert traffic.waits == []
    assert traffic.uploads == (2 * ["_to_copy in _bench.py"] if title == _bench.TRAINING_STEP else [])


def test_the_average_launches_two_operators_where_lightnings_waits():
    def update(callback):
        module = lightning.LightningModule()
        module.layers = nn.Sequential(*(nn.BatchNorm1d(2) for _ in range(5)))
        with simulated_cuda() as traffic:
            callback.setup(None, module.to(DEVICE), "fit")
            for step in (1, 2):
                traffic.clear()
                callback.on_train_batch_end(SimpleNamespace(global_step=step), module, None, None, step)
        return traffic

    ours = update(_RecentWeights())
    assert (ours.operators, ours.uploads, ours.waits) == (["_foreach_lerp_", "_foreach_copy_"], [], [])
    assert len(update(WeightAveraging(multi_avg_fn=average_recent_weights)).waits) == 4


@pytest.mark.parametrize(("device", "is_pinned"), [("cuda:1", True), ("mps", False), ("cpu", False)])
def test_batches_are_pinned_for_cuda_alone(study, device, is_pinned):
    data = plan(study, *SHORT).datamodule(0)
    assert not data.train_dataloader().pin_memory
    state = SimpleNamespace(status=TrainerStatus.RUNNING, fn="test")
    strategy = SimpleNamespace(root_device=torch.device(device))
    trainer = {"overfit_batches": 0, "global_rank": 0, "world_size": 1}
    data.trainer = SimpleNamespace(state=state, strategy=strategy, **trainer)
    loaders = data.train_dataloader(), data.val_dataloader(), data.test_dataloader(), data.predict_dataloader()
    assert [loader.pin_memory for loader in loaders] == 4 * [is_pinned]


def test_ddp_is_spawned_with_the_weights_on_the_cpu(study, tmp_path, monkeypatch):
    def fit(trainer, module, **options):
        raise KilledError({weight.device.type for weight in module.parameters()})

    monkeypatch.setattr(lightning.Trainer, "fit", fit)
    data, module = plan(study, *SHORT).datamodule(0), lightning.LightningModule()
    module.layer = nn.Linear(2, 2)
    settings = Trainer(accelerator="cpu", devices=2, last_fit=0.5)
    with simulated_cuda(), pytest.raises(KilledError, match="^{'cpu'}$"):
        network.last_fit(module.to(DEVICE), data, settings, network.FitOptions(tmp_path, tmp_path), 2)


@pytest.fixture(scope="module")
def of_a_later_task(study, tmp_path_factory):
    """An unbroken run, by a process that Lightning takes for rank 3."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_PROCID", "3")
        patch.setattr(rank_zero_only, "rank", 3)
        run = train(tmp_path_factory.mktemp("task"), study, *SHORT, "logger=tensorboard")
        assert rank_zero_only.rank == 3
    return run


def test_a_later_task_of_a_cluster_writes_its_logs(of_a_later_task):
    run = of_a_later_task
    assert len(list(run.logs(1).glob("*/*/metrics.csv"))) == 2  # of the fit and of the last fit
    boards = {path.parent.name for path in run.path.glob("logs/tensorboard/*/events*")}
    assert boards == {"fold_0", "fold_1", "results"}


def test_the_ranks_of_a_launcher_are_hidden_and_put_back(monkeypatch):
    for name in ("RANK", "LOCAL_RANK", "NODE_RANK", "SLURM_PROCID"):
        monkeypatch.setenv(name, "2")
    before = dict(os.environ)
    with as_rank_zero():
        assert lightning.fabric.utilities.rank_zero._get_rank() == 0
        assert lightning.pytorch.plugins.environments.LightningEnvironment().node_rank() == 0
        os.environ["MASTER_PORT"] = "1234"  # as DDP does
    assert dict(os.environ) == before


@pytest.mark.slow
def test_our_ddp_trains_within_a_later_task(study, tmp_path):
    ranks = dict.fromkeys(("SLURM_PROCID", "RANK", "LOCAL_RANK", "NODE_RANK"), "1") | {"WORLD_SIZE": "4"}
    loopback = {"GLOO_SOCKET_IFNAME": "lo"} if sys.platform == "linux" else {}
    settings = ["data=custom", f"data.root={study}", *SHORT, "trainer.devices=2", "fold=0", f"out={tmp_path}"]
    done = command("-m", *settings, env=os.environ | ranks | loopback)
    assert done.returncode == 0, done.stderr
    assert "on the CPU (2 processes) in float32" in done.stderr
    assert len(list(tmp_path.glob("*/logs/**/metrics.csv"))) == 2


@pytest.mark.parametrize(("trainer", "gres"), [("auto", "gpu:1"), ("ddp", "gpu:2")])
def test_the_gpu_preset_asks_slurm_for_one_task_with_the_devices_that_train(trainer, gres):
    with initialized(["hydra/launcher=cluster_gpu", f"trainer={trainer}"], OwnConfigs()) as (hydra, name, overrides):
        launcher = hydra.compose_config(name, overrides, RunMode.MULTIRUN).hydra.launcher
    assert launcher["_target_"].endswith("SlurmLauncher")
    assert (launcher.gres, launcher.tasks_per_node, launcher.timeout_min) == (gres, 1, 240)


def test_a_run_records_its_device(of_a_later_task):
    results = of_a_later_task.results
    assert results["devices"] == results["folds"][0]["devices"] == [CPU]
    assert "Training ran on the CPU in float32." in (of_a_later_task.path / "methods.md").read_text(encoding="utf-8")


def test_a_fit_that_lightnings_average_began_elsewhere_ends_as_an_unbroken_one(
    of_a_later_task, study, tmp_path, monkeypatch
):
    class Kill(Callback):
        def on_train_epoch_start(self, trainer, module):
            if trainer.current_epoch == 1:
                raise KilledError

    with monkeypatch.context() as patch:
        patch.setattr(network, "_RecentWeights", lambda: WeightAveraging(multi_avg_fn=average_recent_weights))
        patch.setattr(_hardware, "training_device", lambda settings: GPU)
        with pytest.raises(KilledError):
            train(tmp_path, study, *SHORT, callbacks=[Kill()])
    run = train(tmp_path, study, *SHORT)
    torch.testing.assert_close(weights(run), weights(of_a_later_task), rtol=0, atol=0)
    assert [fold["devices"] for fold in run.results["folds"]] == [[GPU, CPU], [CPU]]
    words = "partly on one GPU (NVIDIA T4) in mixed precision (bfloat16) and partly on the CPU in float32."
    assert words in (tmp_path / "methods.md").read_text(encoding="utf-8")


def test_only_a_device_that_left_an_epoch_counts_and_an_earlier_releases_is_unknown(tmp_path):
    log = DeviceLog(tmp_path)
    log.note("classifier", 0, GPU)
    log.note("classifier", 0, CPU)
    log.note_finished("classifier")
    assert log.devices() == [CPU]
    log.note("last_fit", 2, CPU)
    assert log.devices() == [CPU, None]
    assert devices_of([{}, {"devices": [CPU]}, {}]) == [None, CPU]
