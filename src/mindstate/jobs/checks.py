"""Refuse settings and models that cannot work, before any training."""

import torch
from torch import nn

from mindstate.config import CODE, Clean, Config, Optimizer, Scheduler
from mindstate.config._parts import registry, targets
from mindstate.config._places import check_places
from mindstate.errors import MindstateError, listing
from mindstate.features.extractor import FeatureExtractor, Shape, build_features
from mindstate.models._shared.base import Classical
from mindstate.models._shared.build import build_model
from mindstate.models._shared.spd import SpdNetwork
from mindstate.models._user.carry_over import check_estimator, check_features, check_network
from mindstate.models._user.code import describe
from mindstate.models._user.configured import configured_model, was_passed_in_python
from mindstate.models._user.model import UserModel
from mindstate.models._user.source import source_of_settings
from mindstate.preprocess.ica import eye_channels
from mindstate.process import seeded_random
from mindstate.results.run import Run
from mindstate.splits.folds import open_protocol
from mindstate.storage import digest
from mindstate.study._baselines import has_class
from mindstate.study._continuous import refuse_continuous_labels
from mindstate.study.labels import PROBE
from mindstate.study.study import Study
from mindstate.training.devices import _hardware
from mindstate.training.optimizers import make_optimizer, make_scheduler

_SHORTENING = ("fast_dev_run", "overfit_batches", "limit_train_batches")


def check_settings(config: Config, user_model: UserModel | None = None) -> None:
    """Refuse what is wrong whatever the data, before any is read."""
    check_places(config)
    if config.trainer.freeze and config.init is None:
        raise MindstateError(
            "trainer.freeze=true keeps the weights of an earlier run, but none is named.\n"
            "Add init=RUN, or leave trainer.freeze out."
        )
    if config.init is not None:
        _run_of_init(config.init)
    if config.features.target:
        registry.own_class(config.features.options, "features", nn.Module)
    else:
        registry.check_options(registry.find("features", config.features.name), "features", config.features.options)
    if user_model is None and config.model.target:
        targets.import_target(config.model.options, "model")
    elif user_model is None:
        registry.check_options(registry.find("models", config.model.name), "model", config.model.options)
    open_protocol(config)
    _hardware.require_device(config.trainer)
    if config.trainer.devices > 1 and _hardware.in_notebook():
        raise MindstateError(
            f"trainer.devices={config.trainer.devices} starts processes, which a notebook cannot.\n"
            "Run this as a script, or use one device."
        )
    if config.trainer.passed_on or config.callbacks:
        from mindstate.training.trainer_settings import check_trainer_arguments, make_callbacks  # it loads Lightning

        check_trainer_arguments(config.trainer)
        make_callbacks(config.callbacks)
    for settings in config.logger.own_loggers:
        targets.check_arguments(targets.import_target(settings, "logger"), settings, "logger")
    if _names_an_optimizer(config):
        defaults = {"lr": config.trainer.lr, "weight_decay": config.trainer.weight_decay}
        optimizer = make_optimizer(config.optimizer, [nn.Parameter(torch.zeros(1))], torch.optim.AdamW, defaults, False)
        if config.scheduler.name != "auto":
            make_scheduler(config.scheduler, optimizer, n_steps=100, n_epochs=config.trainer.max_epochs)


def _run_of_init(path: str) -> Run:
    """Open the run that holds the weights. It gets no trust, so none of its code can run."""
    try:
        run = Run(path)._trained
        _ = run.config  # reading it checks the run
    except MindstateError as error:
        raise MindstateError(f"init={path} cannot be used. {error}") from None
    return run


def _refuse_init(config: Config) -> None:
    """Refuse `init` where a Trainer of the user's own would ignore it."""
    if config.init is not None or config.trainer.freeze:
        raise MindstateError(
            "init and trainer.freeze are settings of mindstate.train.\n"
            "Use that, or load the weights into your module yourself."
        )


def debug_warnings(config: Config) -> list[str]:
    """Say that a score means nothing if the training was cut short for debugging."""
    keys = [key for key in _SHORTENING if config.trainer.passed_on.get(key)]
    if isinstance(config.trainer.passed_on.get("limit_train_batches"), float):  # a share is no sign of debugging
        keys = [key for key in keys if key != "limit_train_batches"]
    return [f"trainer.{key} trains on a few batches only, so the scores say nothing about the model." for key in keys]


def with_code_fingerprints(config: Config) -> Config:
    """Note the code of the user's own dataset, features and protocol, so that a change makes another run."""
    fingerprints = {}
    for group in ("data", "features", "split"):
        part = getattr(config, group)
        if part.target and targets.stored_class(part.options) is None:  # a run's copy keeps the run's fingerprints
            fingerprints[f"{group}.{CODE}"] = digest(describe(targets.import_target(part.options, group)))[:8]
            fingerprints[f"{group}.{targets.SOURCE}"] = source_of_settings(part.options, group)
    return config.with_values(fingerprints) if fingerprints else config


def check_model(
    config: Config, shape: Shape, user_model: UserModel | None = None
) -> tuple[nn.Module, UserModel | None]:
    """Build the untrained model once, to refuse one that does not fit the windows.

    Also give the user's model: the one that was passed, or else the one that the config names by `_target_`.
    """
    # A stored run and a search's trial bring a model that was checked when the run was planned.
    was_checked = user_model is not None and (CODE in config.model.options or was_passed_in_python(config.model))
    with seeded_random(config.seed):
        extractor = FeatureExtractor(config.features, shape)
        if user_model is None and config.model.target:
            user_model = configured_model(config.model, extractor.model_arguments)
        model = build_model(config, extractor, user_model)
        if not was_checked:
            _check_fresh_start(config, extractor, user_model)
    if isinstance(model, SpdNetwork) and config.trainer.devices > 1:
        raise MindstateError(
            f"model={config.model.name} cannot train with DDP: torch cannot send its constrained weights to another "
            "process.\nUse trainer.devices=1."
        )
    if not isinstance(model, Classical):
        _check_lightning_module(model, config)
    return model, user_model


def _check_lightning_module(model: nn.Module, config: Config) -> None:
    from lightning import LightningModule
    from lightning.pytorch.utilities.model_helpers import is_overridden

    if isinstance(model, LightningModule):
        name = type(model).__name__
        for hook in ("training_step", "configure_optimizers"):
            if not is_overridden(hook, model):
                raise MindstateError(
                    f"model={name} is a LightningModule without {hook}.\n"
                    "Add it, or subclass nn.Module to be trained by our Classifier."
                )
        if _names_an_optimizer(config):
            raise MindstateError(
                f"model={name} is a LightningModule, which makes its own optimiser and scheduler.\n"
                "Leave out the groups optimizer and scheduler, or subclass nn.Module."
            )


def _check_fresh_start(config: Config, extractor: FeatureExtractor, user_model: UserModel | None) -> None:
    """Refuse a user's model that would bring into a fold what it has learnt elsewhere, or warn that it may."""
    if config.features.target:
        check_features(lambda: build_features(config.features, extractor.shape), config.features.name)
    if user_model and user_model.is_estimator:
        check_estimator(user_model.blueprint, user_model.name)
    elif user_model:
        check_network(lambda: user_model.build(extractor), user_model.blueprint, user_model.name)


def _names_an_optimizer(config: Config) -> bool:
    return config.optimizer != Optimizer() or config.scheduler != Scheduler()


def _check_trainable(study: Study, clean: Clean) -> None:
    refuse_continuous_labels(study.table)
    present = set(study.table["label"][has_class(study.table)].unique())
    if "item" in study.table and PROBE not in present:
        raise MindstateError(
            "No recording has a usable epoch of a probe, so there is nothing to learn from.\n"
            "Give the manifest the column probe, with the item that each person knows."
        )
    if len(present) < 2 or present != set(study.shape.classes):
        raise MindstateError(
            "\n".join([*study.warnings, f"Usable windows exist only for {listing(sorted(present))}."])
            + "\nTraining needs two classes or more, each with windows. Check the labels, data.classes and clean.drop."
        )
    if clean.ica:
        eye_channels(study.shape.ch_names)
