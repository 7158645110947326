"""Train a LightningModule on one fold with a plain Trainer, stage by stage."""

import copy
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lightning
from lightning import Callback, LightningModule
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, LambdaCallback, ProgressBar
from lightning.pytorch.loggers import CSVLogger, Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import SIGTERMException

from mindstate.config import Trainer
from mindstate.datasets.datamodule import FoldDataModule
from mindstate.errors import MindstateError
from mindstate.process import quiet_loggers, restored_signal_handlers
from mindstate.training import hardware
from mindstate.training.callbacks import (
    SELECTION_SCORE,
    Epoch,
    FoldProgressBar,
    LearningCurves,
    MeasuredCurves,
    SeedEachEpoch,
)
from mindstate.training.checkpoints import AtomicCheckpointIO, StageCheckpoints, numpy_values_allowed
from mindstate.training.classifier import Classifier
from mindstate.training.staged import StagedClassifier


@dataclass(frozen=True)
class FitOptions:
    """Where a fit writes, and who watches it. None of this belongs to a run's settings.

    Attributes
    ----------
    checkpoints : Path
        The folder from which a killed fit goes on.
    logs : Path
        The folder of Lightning's `CSVLogger`.
    title : str
        What the progress bar calls the fit.
    callbacks : sequence of Callback
        The user's callbacks.
    more_loggers : callable or None
        Gives further loggers for the name of a stage.
    """

    checkpoints: Path
    logs: Path
    title: str = "training"
    callbacks: Sequence[Callback] = ()
    more_loggers: Callable[[str], Sequence[Logger]] | None = None


def fit_network(module: LightningModule, data: FoldDataModule, settings: Trainer, options: FitOptions) -> list[Epoch]:
    """Train a module, and leave it with the weights of its best validation epoch.

    Parameters
    ----------
    module : LightningModule
        Ours or the user's.
    data : FoldDataModule
        The fold. Without validation windows, the last epoch's weights are kept.
    settings : Trainer
        The `trainer` group of the config.
    options : FitOptions
        Folders, callbacks and loggers.

    Returns
    -------
    list of dict
        The learning curves, with a row for each epoch of each stage.
    """
    hardware.keep_freed_memory()
    if isinstance(module, StagedClassifier):
        history = []
        for stage in module.stages:
            module.select_stage(stage.name)
            history += _fit_stage(module, data, settings, options, stage.name, stage is module.stages[-1])
        module.select_stage(None)
    else:
        history = _fit_stage(module, data, settings, options, "classifier", True)
    if not all(parameter.isfinite().all() for parameter in module.parameters()):
        raise MindstateError("Training diverged: the weights are no longer numbers.\nUse a smaller trainer.lr.")
    return history


def _fit_stage(
    module: LightningModule, data: FoldDataModule, settings: Trainer, options: FitOptions, stage: str, classifies: bool
) -> list[Epoch]:
    validates = len(data.fold.val) > 0
    checkpoints = StageCheckpoints(options.checkpoints / stage, validates)
    progress = checkpoints.progress()
    if progress and progress["finished"]:
        module.load_state_dict(checkpoints.weights())
        return progress["rows"]

    curves = LearningCurves(stage) if isinstance(module, Classifier) else MeasuredCurves(stage, data)
    # What a user's callback monitors exists only where a classifier is validated.
    users_callbacks = [c for c in options.callbacks if (validates and classifies) or not _monitors(c)]
    callbacks: list[Callback] = [SeedEachEpoch(data.seed), curves, *users_callbacks]
    if validates and settings.patience:
        stopping: dict[str, Any] = {"patience": settings.patience, "mode": "max", "check_on_train_epoch_end": True}
        callbacks.append(EarlyStopping(SELECTION_SCORE, **stopping))
    callbacks += checkpoints.callbacks()
    if _is_watched() and not any(isinstance(callback, ProgressBar) for callback in callbacks):
        callbacks.append(FoldProgressBar(options.title))

    _reset(users_callbacks)
    with _quiet_lightning(), numpy_values_allowed():
        trainer = _make_trainer(settings, options, stage, checkpoints, callbacks)
        trainer.fit(module, datamodule=data, ckpt_path=checkpoints.last if progress else None, weights_only=True)
    if settings.devices > 1:  # the epochs ran in other processes
        progress = checkpoints.progress()
        if progress is None:
            raise MindstateError(
                "The processes of DDP left no checkpoint that can be read.\n"
                "Keep only tensors and plain values in checkpoints, or use trainer.devices=1."
            )
        curves.rows = progress["rows"]
    if not curves.rows:
        raise MindstateError("Training ended before its first epoch did.\nCheck the callbacks that can stop it.")
    if validates:
        module.load_state_dict(checkpoints.weights())
    return curves.rows


def _make_trainer(
    settings: Trainer, options: FitOptions, stage: str, checkpoints: StageCheckpoints, callbacks: list[Callback]
) -> lightning.Trainer:
    loggers: list[Logger] = [CSVLogger(options.logs, name=stage)]
    if options.more_loggers and settings.devices == 1:
        loggers += options.more_loggers(stage)
    precision: Any = hardware.precision(settings)
    return lightning.Trainer(
        accelerator=hardware.accelerator(settings),
        devices=settings.devices,
        strategy="auto" if settings.devices == 1 else "ddp_spawn_find_unused_parameters_true",
        # With Lightning's own environment, a Slurm job trains by itself, as on any one machine.
        plugins=[LightningEnvironment(), AtomicCheckpointIO(checkpoints.folder)],
        precision=precision,
        max_epochs=settings.max_epochs,
        callbacks=callbacks,
        logger=loggers,
        limit_val_batches=None if checkpoints.best else 0,
        num_sanity_val_steps=0,
        use_distributed_sampler=False,  # each process validates on all windows, so that none counts twice
        enable_progress_bar=any(isinstance(callback, ProgressBar) for callback in callbacks),
        enable_model_summary=False,
        enable_autolog_hparams=False,  # config.yaml holds them
        default_root_dir=options.checkpoints,
    )


def _monitors(callback: Callback) -> bool:
    return isinstance(callback, EarlyStopping | Checkpoint) and getattr(callback, "monitor", None) is not None


def _reset(callbacks: Sequence[Callback]) -> None:
    """Lightning's own callbacks are made for one fit: one fold's best score must not stop the next fold."""
    for callback in callbacks:
        bases = [base for base in type(callback).__mro__ if base not in (Callback, LambdaCallback)]
        if any(base.__module__.startswith("lightning.") for base in bases):
            first_state = vars(callback).get("_first_state") or copy.deepcopy(vars(callback))
            vars(callback).update(copy.deepcopy(first_state), _first_state=first_state)


def _is_watched() -> bool:
    return sys.stdout.isatty() or hardware.in_notebook()


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Silence Lightning's advice, and let Ctrl-C through, which Lightning turns into a bare exit."""
    with quiet_loggers("lightning.pytorch", "lightning.fabric"), restored_signal_handlers(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="lightning")
        warnings.filterwarnings("ignore", module="torch")
        try:
            yield
        except SystemExit as stop:
            if isinstance(stop, SIGTERMException) or isinstance(stop.__context__, KeyboardInterrupt):
                raise KeyboardInterrupt from stop
            raise
