"""Train a LightningModule on one fold with a plain Trainer, stage by stage."""

import copy
import math
import sys
from collections.abc import Sequence
from typing import Any

import lightning
import torch
from lightning import Callback, LightningModule
from lightning.pytorch.callbacks import Checkpoint, EarlyStopping, LambdaCallback, ProgressBar
from lightning.pytorch.loggers import CSVLogger, Logger
from lightning.pytorch.plugins.environments import LightningEnvironment
from torch import nn

from mindstate.config import Config, Trainer
from mindstate.datasets.datamodule import FoldDataModule
from mindstate.errors import MindstateError
from mindstate.models._shared.base import stages_of
from mindstate.preprocess.weights import class_weights
from mindstate.training._epochs import Epoch
from mindstate.training._options import FitOptions
from mindstate.training.callbacks import (
    SELECTION_SCORE,
    FoldProgressBar,
    LearningCurves,
    MeasuredCurves,
    SeedEachEpoch,
    _KeepStatistics,
    _RecentWeights,
)
from mindstate.training.checkpoints import AtomicCheckpointIO, StageCheckpoints, numpy_values_allowed
from mindstate.training.classifier import Classifier
from mindstate.training.devices import _hardware
from mindstate.training.devices._log import DeviceLog
from mindstate.training.devices._ranks import as_rank_zero
from mindstate.training.staged import StagedClassifier
from mindstate.training.trainer_settings import (
    further_arguments,
    make_callbacks,
    quiet_lightning,
    restored_determinism,
    worded_refusals,
)


def wrap_network(network: nn.Module, config: Config, data: FoldDataModule) -> LightningModule:
    """Put a network into the LightningModule that trains it. A LightningModule stays as it is."""
    if isinstance(network, LightningModule):
        return network
    n_outputs = len(data.classes)
    weights = None
    if config.trainer.balance_classes:
        weights = class_weights(data.study.labels[data.fold.train], n_outputs).tolist()
    architecture = None
    if config.model.target is None:
        architecture = {"model": config.model.model_dump(mode="json"), "arguments": data.extractor.model_arguments}
    module_class = StagedClassifier if architecture and len(stages_of(network)) > 1 else Classifier
    module = module_class(
        network,
        n_outputs=n_outputs,
        architecture=architecture,
        lr=config.trainer.lr,
        weight_decay=config.trainer.weight_decay,
        schedule=config.trainer.schedule,
        class_weights=weights,
        optimizer=config.optimizer.model_dump(mode="json", exclude_defaults=True) or None,
        scheduler=config.scheduler.model_dump(mode="json", exclude_defaults=True) or None,
    )
    module.trust = True  # these settings are the caller's own, and not a checkpoint's
    return module


def fit_network(module: LightningModule, data: FoldDataModule, settings: Trainer, options: FitOptions) -> list[Epoch]:
    """Train a module, and give its learning curves, with a row for each epoch of each stage.

    It keeps the weights of its best validation epoch, or of its last if there are no validation windows.
    """
    _hardware.keep_freed_memory()
    if options.time_left:
        n_stages = len(module.stages) if isinstance(module, StagedClassifier) else 1
        options.time_left.expect_epochs((n_stages + settings.last_fit) * settings.max_epochs, bool(settings.patience))
    if isinstance(module, StagedClassifier):
        history = []
        for stage in module.stages:
            module.select_stage(stage.name)
            if any(parameter.requires_grad for parameter in module.parameters()):  # else its part is frozen
                history += _fit_stage(module, data, settings, options, stage.name, stage is module.stages[-1])
        module.select_stage(None)
    else:
        history = _fit_stage(module, data, settings, options, "classifier", True)
    _check_weights(module)
    return history


def last_fit(
    module: LightningModule, data: FoldDataModule, settings: Trainer, options: FitOptions, n_epochs: int
) -> None:
    """Train a fitted module on, with the validation windows too, for the share `settings.last_fit` of `n_epochs`.

    The optimiser and its schedule start anew. With nothing left to validate on, the last weights are kept.
    """
    # Only the folders of `options` count. Its callbacks and loggers belong to the fit that is validated.
    changes = {"max_epochs": math.ceil(settings.last_fit * n_epochs), "check_val_every_n_epoch": 1}
    unwatched = FitOptions(options.checkpoints, options.logs, f"{options.title}, last fit", time_left=options.time_left)
    _fit_stage(module, data.with_validation_in_training(), settings.replace(**changes), unwatched, "last_fit", True)
    _check_weights(module)


def _check_weights(module: LightningModule) -> None:
    if not all(parameter.isfinite().all() for parameter in module.parameters()):
        raise MindstateError("Training diverged: the weights are no longer numbers.\nUse a smaller trainer.lr.")


@as_rank_zero()
def _fit_stage(
    module: LightningModule, data: FoldDataModule, settings: Trainer, options: FitOptions, stage: str, classifies: bool
) -> list[Epoch]:
    validates = len(data.fold.val) > 0
    checkpoints = StageCheckpoints(options.checkpoints / stage, validates and settings.keeps_best)
    progress = checkpoints.progress()
    device_log = DeviceLog(options.checkpoints)
    if progress and progress["finished"]:
        device_log.note_finished(stage)
        module.load_state_dict(checkpoints.weights())
        return progress["rows"]
    device_log.note(stage, len(progress["rows"]) if progress else 0, _hardware.training_device(settings))
    if settings.devices > 1:  # weights on a GPU would reach all of DDP's processes as one piece of shared memory
        module.cpu()
        torch.cuda.empty_cache()

    curves = LearningCurves(stage) if isinstance(module, Classifier) else MeasuredCurves(stage, data)
    # What a user's callback monitors exists only where a classifier is validated.
    all_callbacks = [*options.callbacks, *make_callbacks(options.configured_callbacks)]
    users_callbacks = [c for c in all_callbacks if (validates and classifies) or not _monitors(c)]
    callbacks: list[Callback] = [SeedEachEpoch(data.seed), curves, *users_callbacks]
    if options.time_left:
        callbacks.append(LambdaCallback(on_train_batch_end=options.time_left.after_step))
    if settings.freeze:
        callbacks.append(_KeepStatistics())
    if settings.average_weights:
        callbacks.append(_RecentWeights())
    if validates and settings.patience:
        # The patience counts validations, and an epoch without one has no finite score.
        period = settings.passed_on.get("check_val_every_n_epoch") or 1
        stopping: dict[str, Any] = {"mode": "max", "check_on_train_epoch_end": True, "check_finite": period == 1}
        callbacks.append(EarlyStopping(SELECTION_SCORE, patience=settings.patience * period, **stopping))
    callbacks += checkpoints.callbacks()
    shows_bar = settings.passed_on.get("enable_progress_bar", _is_watched())
    if shows_bar and not any(isinstance(callback, ProgressBar) for callback in callbacks):
        callbacks.append(FoldProgressBar(options.title))

    _reset(users_callbacks)
    with quiet_lightning(), numpy_values_allowed(), restored_determinism(), worded_refusals():
        trainer = _make_trainer(settings, options, stage, checkpoints, callbacks, validates)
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
    if validates and not settings.passed_on.get("fast_dev_run"):  # that writes no checkpoint
        module.load_state_dict(checkpoints.weights())
    return curves.rows


def _make_trainer(
    settings: Trainer,
    options: FitOptions,
    stage: str,
    checkpoints: StageCheckpoints,
    callbacks: list[Callback],
    validates: bool,
) -> lightning.Trainer:
    loggers: list[Logger] = [CSVLogger(options.logs, name=stage)]
    if options.more_loggers and settings.devices == 1:
        loggers += options.more_loggers(stage)
    arguments: dict[str, Any] = {
        "num_sanity_val_steps": 0,
        "enable_model_summary": False,
        "enable_autolog_hparams": False,  # config.yaml holds them
        **further_arguments(settings, options.logs / stage),
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
    }
    if not validates:
        arguments["limit_val_batches"] = 0
    precision: Any = _hardware.precision(settings)
    return lightning.Trainer(
        accelerator=_hardware.accelerator(settings),
        devices=settings.devices,
        strategy="auto" if settings.devices == 1 else "ddp_spawn_find_unused_parameters_true",
        # With Lightning's own environment, a Slurm job trains by itself, as on any one machine.
        plugins=[LightningEnvironment(), AtomicCheckpointIO(checkpoints.folder)],
        precision=precision,
        max_epochs=settings.max_epochs,
        callbacks=callbacks,
        logger=loggers,
        use_distributed_sampler=False,  # each process validates on all windows, so that none counts twice
        default_root_dir=options.checkpoints,
        **arguments,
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
    return sys.stdout.isatty() or _hardware.in_notebook()
