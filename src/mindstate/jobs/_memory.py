"""Estimate the memory that training a fold takes, and refuse a run that cannot fit.

The estimate counts only what is surely held at one time. So it errs low, and never refuses a run that would fit.
"""

import math
from pathlib import Path

import psutil
import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError, collect_warnings
from mindstate.features.extractor import FeatureExtractor
from mindstate.io.limits import free_memory, in_words
from mindstate.jobs.plan import Plan
from mindstate.models._shared.base import Classical, stages_of
from mindstate.models._shared.build import build_model
from mindstate.process import seeded_random
from mindstate.training.devices import _hardware

_BYTES_OF_VALUE = 4
_USUAL_COMPONENTS = 32
_COPIES_OF_WEIGHTS = 2  # they and their gradients; an optimiser may keep more


def check_fits(plan: Plan) -> None:
    """Refuse a plan of which a single fold needs more memory than is free."""
    needed = bytes_to_train(plan)
    free = min(free_memory(), _memory_limit())
    if needed > free:
        raise MindstateError(
            f"A fold of model={plan.config.model.name} on {_most_windows(plan):,} windows of "
            f"{len(plan.study.shape.ch_names)} channels needs at least {in_words(needed)} of memory, but "
            f"{in_words(free)} are free.\nUse {', '.join(_remedies(plan))}, or a computer with more memory."
        )


def bytes_to_train(plan: Plan) -> int:
    """Give the least memory that the largest fold takes, beside the libraries and the signals."""
    extractor, model = _untrained(plan)
    bytes_of_window = math.prod(extractor.feature_shape) * _BYTES_OF_VALUE
    n_windows = _most_windows(plan)
    if isinstance(model, Classical):
        # The features of all windows are held while a copy of those that train is fitted, and then are fitted too.
        n_train = max(len(fold.train) for fold in plan.folds)
        first_fit = n_train * bytes_of_window + model._bytes_to_fit(n_train, bytes_of_window)
        return int(n_windows * bytes_of_window + max(first_fit, model._bytes_to_fit(n_windows, bytes_of_window)))

    settings = plan.config.trainer
    if _hardware.accelerator(settings) != "cpu":  # a batch then lies in the device's own memory
        return 0
    bytes_of_weights = _COPIES_OF_WEIGHTS * _BYTES_OF_VALUE * sum(weight.numel() for weight in model.parameters())
    if len(stages_of(model)) == 1 and not settings.freeze:
        activations = _bytes_kept(model, extractor, 3) - _bytes_kept(model, extractor, 2)
        is_full_precision = _hardware.precision(settings) == "32-true"
        bytes_of_window = max(bytes_of_window, activations if is_full_precision else activations // 2)
    return bytes_of_weights + min(settings.batch_size, n_windows) * bytes_of_window


def _untrained(plan: Plan) -> tuple[FeatureExtractor, nn.Module]:
    """Build the features and the model. A user's own model is not run here, so one that takes no memory stands in."""
    with seeded_random(plan.config.seed), collect_warnings():  # the plan has given those
        extractor = FeatureExtractor(plan.config.features, plan.study.shape)
        if plan.user_model:
            return extractor, Classical() if plan.user_model.is_estimator else nn.Identity()
        return extractor, build_model(plan.config, extractor)


def _most_windows(plan: Plan) -> int:
    return max(len(fold.train) + len(fold.val) for fold in plan.folds)


def _bytes_kept(network: nn.Module, extractor: FeatureExtractor, n_windows: int) -> int:
    """Measure what a network keeps of a batch for its gradients."""
    kept: dict[int, Tensor] = {}

    def keep(tensor: Tensor) -> Tensor:
        kept[tensor.untyped_storage().data_ptr()] = tensor.detach()
        return tensor.detach()

    shape = extractor.shape
    with seeded_random(0), torch.enable_grad():
        features = extractor(torch.randn(n_windows, len(shape.ch_names), shape.n_times + 2 * extractor.context))
        with torch.autograd.graph.saved_tensors_hooks(keep, lambda tensor: tensor):
            network(features)
    return sum(tensor.untyped_storage().nbytes() for tensor in kept.values())


def _remedies(plan: Plan) -> list[str]:
    """List the settings that would shrink the run, the least harmful first."""
    config = plan.config
    remedies = []
    if len(plan.study.shape.ch_names) > _USUAL_COMPONENTS:
        if config.features.name == "multiview":
            remedies.append("features=views")
        n_components = config.features.options.get("n_components") or math.inf
        if config.features.name in ("views", "covariance") and n_components > _USUAL_COMPONENTS:
            remedies.append(f"features.n_components={_USUAL_COMPONENTS}")
    if not isinstance(_untrained(plan)[1], Classical):
        return [*remedies, f"a trainer.batch_size below {config.trainer.batch_size}", "fewer data.channels"]
    if config.window.overlap and plan.study.shape.tmin is None:
        remedies.append("window.overlap=0")
    return [*remedies, "fewer data.channels", "fewer data.subjects"]


def _memory_limit() -> int:
    """Give the computer's memory in bytes, or less where Linux limits a container or a cluster's job."""
    limits = [psutil.virtual_memory().total]
    memberships = Path("/proc/self/cgroup")
    for line in memberships.read_text(encoding="utf-8").splitlines() if memberships.exists() else []:
        group = Path(line.split(":", 2)[-1].lstrip("/"))
        for folder in (group, *group.parents):
            for file in (Path(folder, "memory.max"), Path("memory", folder, "memory.limit_in_bytes")):
                try:
                    limits.append(int(Path("/sys/fs/cgroup", file).read_text(encoding="utf-8")))
                except (OSError, ValueError):  # another version of control groups, or "max"
                    continue
    return min(limits)
