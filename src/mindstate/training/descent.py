"""Train a network with Lightning, stage by stage."""

import logging
import signal
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import numpy as np
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment

from mindstate.config import Trainer
from mindstate.errors import MindstateError
from mindstate.models.base import Stage
from mindstate.training import hardware
from mindstate.training.feed import Feed
from mindstate.training.module import Epoch, Learner
from mindstate.training.store import stored


def train_network(
    feed: Feed,
    train: np.ndarray,
    val: np.ndarray,
    settings: Trainer,
    seed: int,
    checkpoints: Path,
    on_epoch: Callable[[Epoch], None],
) -> list[Epoch]:
    """Leave the model with its best weights, and return the learning curves."""
    hardware.keep_freed_memory()
    model, history = feed.pipeline.model, []
    for layer in model.modules():
        if isinstance(layer, torch.nn.Conv2d):
            layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
    learnable = [parameter for parameter in model.parameters() if parameter.requires_grad]
    store = stored(feed, np.union1d(train, val), settings)
    for stage in getattr(model, "stages", [Stage()]):
        learning = set(model.get_submodule(stage.part).parameters())
        for parameter in learnable:
            parameter.requires_grad_(parameter in learning)
        learner = Learner(feed, stage, train, val, settings, seed, checkpoints / f"{stage.name}.pt")
        if learner.epochs_left > 0:
            learner.train_batches.ready = learner.val_batches.ready = store
            learner.on_epoch = on_epoch if settings.devices == 1 else None
            _fit(learner.train(), settings, bool(len(val)), checkpoints)
            if settings.devices > 1:  # the epochs ran in other processes
                learner.reload()
        model.load_state_dict(learner.saved["best"])
        history += learner.saved["history"]
    for parameter in learnable:
        parameter.requires_grad_()
    if not all(parameter.isfinite().all() for parameter in model.parameters()):
        raise MindstateError("Training diverged: the weights are no longer numbers.\nUse a smaller trainer.lr.")
    feed.pipeline.to(hardware.accelerator(settings)).eval()
    return history


def _fit(learner: Learner, settings: Trainer, validate: bool, folder: Path) -> None:
    precision: Any = hardware.precision(settings)
    with _quiet():
        lightning.Trainer(
            accelerator=hardware.accelerator(settings),
            devices=settings.devices,
            strategy="auto" if settings.devices == 1 else "ddp_spawn_find_unused_parameters_true",
            plugins=[LightningEnvironment()],  # a Slurm job trains by itself, as on any one machine
            precision=precision,
            max_epochs=learner.epochs_left,
            limit_val_batches=None if validate else 0,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
            default_root_dir=folder,
            barebones=True,
        ).fit(learner)


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence Lightning's advice, and let Ctrl-C through, which Lightning turns into a bare exit."""
    for name in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(name).setLevel(logging.ERROR)
    interrupt = signal.getsignal(signal.SIGINT)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            warnings.filterwarnings("ignore", module="torch")
            yield
    except SystemExit as exit:
        raise KeyboardInterrupt from exit
    finally:
        if interrupt is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, interrupt)
