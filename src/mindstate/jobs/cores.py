"""Decide how many folds train side by side, and on how many threads each.

A small model gains little from a second thread, while a second process halves the wait. The choice depends on the plan
and the computer alone, so that a resumed run computes as its first attempt did.
"""

import multiprocessing
from typing import NamedTuple

import psutil
import torch

from mindstate.config._parts import registry
from mindstate.config._parts.targets import has_target
from mindstate.datasets._pool import Pool
from mindstate.datasets.in_memory import InMemory
from mindstate.errors import warn
from mindstate.jobs._memory import _memory_limit, bytes_to_train
from mindstate.jobs.plan import Plan
from mindstate.models._shared.base import Classical
from mindstate.training.devices import _hardware

# Samples that all folds read in all epochs. A shorter run is over soon after a second process has loaded torch.
_LONG_RUN = 5e7
_PASSES_OF_CLASSICAL = 2  # it is fitted without the validation windows, and then with them

# A generous guess at the memory of one fold.
_BYTES_OF_LIBRARIES = 2**30
_MARGIN = 2  # on the least that training takes
_COPIES_OF_SIGNAL = 4  # data in memory reach a worker as float64, pickled and unpickled
_USABLE_MEMORY = 0.6


class Cores(NamedTuple):
    """The processes that train folds, and the threads of each. None leaves the threads as they are."""

    n_processes: int
    n_threads: int | None


def share_cores(plan: Plan, has_callbacks: bool) -> Cores:
    """Share this job's cores out among the folds. A caller's callbacks must see every fold in this process."""
    settings = plan.config.trainer
    one_by_one = Cores(1, settings.threads)
    if settings.parallel_folds == 1 or plan.config.fold is not None:
        return one_by_one
    if obstacle := _obstacle(plan, has_callbacks):
        if settings.parallel_folds != "auto":
            warn(f"The folds train one after another, whatever trainer.parallel_folds says: {obstacle}.")
        return one_by_one

    n_cores = torch.get_num_threads()
    if settings.parallel_folds != "auto":
        n_processes = settings.parallel_folds
    elif settings.threads or n_cores == 1 or _samples_read(plan) < _LONG_RUN:
        return one_by_one
    else:
        n_processes = min(n_cores, int(_USABLE_MEMORY * _memory_limit() / bytes_of_fold(plan)))
    n_processes = min(n_processes, len(plan.folds))
    if n_processes < 2:
        return one_by_one
    return Cores(n_processes, settings.threads or max(1, n_cores // n_processes))


def _count_workers(plan: Plan, n_processes: int, n_fits: int) -> int:
    """Count the further processes that are worth starting now, for so many fits and in the memory that is free."""
    n_workers = min(n_processes, n_fits) - 1
    if n_workers > 0 and plan.config.trainer.parallel_folds == "auto":
        return min(n_workers, psutil.virtual_memory().available // bytes_of_fold(plan) - 1)
    return n_workers


def bytes_of_fold(plan: Plan) -> int:
    """Guess the memory that a process needs to train one fold of one of mindstate's own models."""
    signals = [part.values for part in plan.study.signals._parts]
    datasets = plan.dataset.datasets.values() if isinstance(plan.dataset, Pool) else [plan.dataset]
    unshared_bytes = sum(
        signal.nbytes
        for signal, dataset in zip(signals, datasets, strict=True)
        if isinstance(dataset, InMemory) or signal.flags.writeable  # a mapped signal is shared
    )
    return _BYTES_OF_LIBRARIES + _MARGIN * bytes_to_train(plan) + _COPIES_OF_SIGNAL * unshared_bytes


def _obstacle(plan: Plan, has_callbacks: bool) -> str | None:
    config = plan.config
    if has_callbacks or plan.user_model or has_target(config.model_dump(mode="json")):
        return "callbacks and classes of your own run in this process only"
    if multiprocessing.current_process().daemon:
        return "a process of a multiprocessing pool may start no others"
    if config.logger.kind == "wandb":
        return "one process reports to Weights & Biases"
    if not _is_classical(plan) and (config.trainer.devices > 1 or _hardware.accelerator(config.trainer) != "cpu"):
        return "a fold has the training devices to itself"
    return None


def _is_classical(plan: Plan) -> bool:
    return issubclass(registry.find("models", plan.config.model.name), Classical)


def _fits_a_fold(plan: Plan) -> int:
    search = plan.config.search
    return 1 if search.name == "none" else 1 + search.n_trials


def _samples_read(plan: Plan) -> int:
    config, shape = plan.config, plan.study.shape
    n_passes = _PASSES_OF_CLASSICAL if _is_classical(plan) else config.trainer.max_epochs
    n_windows = sum(len(fold.train) + len(fold.val) for fold in plan.folds)
    return _fits_a_fold(plan) * n_passes * n_windows * len(shape.ch_names) * shape.n_times
