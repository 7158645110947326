"""Make the optimiser and the learning rate's scheduler that the groups `optimizer` and `scheduler` name."""

import inspect
import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import torch
from torch import nn
from torch.optim import lr_scheduler

from mindstate.config import Optimizer, Part, Scheduler
from mindstate.config._parts import targets
from mindstate.errors import MindstateError, listing

_OPTIMIZERS = {
    "adamw": torch.optim.AdamW,
    "adam": torch.optim.Adam,
    "sgd": torch.optim.SGD,
    "rmsprop": torch.optim.RMSprop,
}
_SCHEDULERS = {
    "one_cycle": lr_scheduler.OneCycleLR,
    "step": lr_scheduler.StepLR,
    "plateau": lr_scheduler.ReduceLROnPlateau,
}
# A search or a checkpoint may give a name alone, and then these apply. conf/optimizer and conf/scheduler hold the same
# values. They are not read from there, because editing those files must not change how a stored run trains.
_USUAL_OPTIONS: dict[str, dict[str, Any]] = {
    "sgd": {"momentum": 0.9},
    "step": {"step_size": 3, "gamma": 0.5},
    "plateau": {"factor": 0.5, "patience": 1},
}
_WITHOUT_A_CLASS = ("none", "constant", "cosine")


def make_optimizer(
    settings: Optimizer,
    weights: Iterable[nn.Parameter],
    usual: type[torch.optim.Optimizer],
    defaults: dict[str, float],
    may_fuse: bool,
) -> torch.optim.Optimizer:
    """Make the optimiser that the settings name. "auto" stands for `usual`, and `may_fuse` concerns only AdamW.

    `defaults` holds `trainer.lr` and `trainer.weight_decay`, which apply unless the settings give their own.
    """
    optimizer_class = _find_class(settings, "optimizer", {"auto": usual, **_OPTIMIZERS})
    offered: dict[str, Any] = dict(defaults)
    if optimizer_class is torch.optim.AdamW and may_fuse:
        offered["fused"] = True
    given = _usual_options(settings) | settings.model_dump(exclude={"name"}, exclude_none=True)
    if "lr" not in inspect.signature(optimizer_class).parameters:  # it may pass its arguments on
        given = {"lr": defaults["lr"], **given}
    return targets.call(optimizer_class, given, "optimizer", weights, **offered)


def make_scheduler(settings: Scheduler, optimizer: torch.optim.Optimizer, n_steps: float, n_epochs: int | None) -> Any:
    """Make a scheduler in the form that `configure_optimizers` returns, or None for a constant rate.

    The name must not be "auto". `n_steps` covers the whole fit, and is infinite or negative if that has no set end.
    """
    if settings.target is None and settings.name in _WITHOUT_A_CLASS:
        if settings.options:
            raise MindstateError(
                f"scheduler={settings.name} has no setting {listing(settings.options)}.\nLeave it out."
            )
        if settings.name != "cosine":
            return None
        if not 0 < n_steps < math.inf:
            raise MindstateError("trainer.schedule=cosine needs an end.\nGive the Trainer max_epochs or max_steps.")
        warm_cosine = lr_scheduler.LambdaLR(optimizer, partial(_warm_cosine, n_steps=n_steps))
        return {"scheduler": warm_cosine, "interval": "step"}

    scheduler_class = _find_class(settings, "scheduler", dict.fromkeys(_WITHOUT_A_CLASS) | _SCHEDULERS)
    interval = "step" if scheduler_class is lr_scheduler.OneCycleLR else settings.interval
    length = n_steps if interval == "step" else n_epochs
    offered = {"total_steps": length, "T_max": length, "max_lr": optimizer.param_groups[0]["lr"]}
    if scheduler_class is lr_scheduler.ReduceLROnPlateau and settings.monitor.endswith("accuracy"):
        offered["mode"] = "max"
    scheduler = targets.call(
        scheduler_class, _usual_options(settings) | settings.options, "scheduler", optimizer, **offered
    )
    return {"scheduler": scheduler, "interval": interval, "monitor": settings.monitor}


def _usual_options(settings: Part) -> dict[str, Any]:
    """Give what the group's file would, to a choice that a search makes by name alone."""
    return {} if settings.target else _USUAL_OPTIONS.get(settings.name, {})


def _find_class(settings: Part, group: str, classes: dict[str, Any]) -> Any:
    if settings.target is not None:
        return targets.import_target(settings.options, group)
    if settings.name not in classes:
        raise MindstateError(f"{group}={settings.name} does not exist.\nChoose from: {listing(classes)}.")
    return classes[settings.name]


def _warm_cosine(step: int, n_steps: float) -> float:
    """Give the share of the learning rate: it rises from a tenth at first, then follows half a cosine."""
    progress = min(1.0, step / n_steps)
    return min(0.1 + 9 * progress, 0.5 + 0.5 * math.cos(math.pi * progress))
