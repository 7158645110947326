"""Refuse a user's model that brings into a fold what it has learnt elsewhere, which no audit of the folds can see."""

import inspect
from collections.abc import Callable, Sized
from contextlib import suppress
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mindstate.errors import MindstateError, listing, warn
from mindstate.models._user.reach import attributes, is_estimator, reach, usage_of_methods, usage_within
from mindstate.models._user.source import source_of
from mindstate.process import seeded_random

_NOT_LEARNT = ("n_features_in_", "feature_names_in_")  # even a step that learns nothing notes these
_FEWEST_WEIGHTS = 4
_LEAK = "The people who are tested may be among those that it has learnt from."
_UNFITTED = "Make it an ordinary, unfitted step of the pipeline, so that each fold fits it on its own training windows."


def check_estimator(template: Any, name: str) -> None:
    """Refuse an estimator of which anything fitted outlasts `sklearn.clone`, or is shared by the folds."""
    from sklearn.base import clone  # here, so that predicting with a network needs no scikit-learn

    try:
        fresh, other = clone(template, safe=False), clone(template, safe=False)
    except (TypeError, RuntimeError, AttributeError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise MindstateError(
            f"model={name} cannot be copied for each fold: {cause}\n"
            "Let its constructor store each argument unchanged, under the argument's name."
        ) from error
    for _, step in reach(fresh):
        why = _why_never_fresh(step) if is_estimator(step) else None
        if why:
            raise MindstateError(f"model={name} would not start afresh in each fold: {why}. {_LEAK}\n{_UNFITTED}")
    doubts = _refuse_fitted(fresh, other, name, _UNFITTED)
    _warn_of_fixed(f"model={name}", doubts or _captured_weights(fresh) + _written_by_fit(fresh))


def check_network(build: Callable[[], nn.Module], blueprint: Any, name: str) -> None:
    """Refuse a network that shares what it learns with the next one that is built, and warn of weights it brings."""
    first, second, same_weights = _built_twice(build)
    shared = _shared_weights(first, second)
    if shared:
        raise MindstateError(
            f"model={name} hands the same {listing(shared, 3)} to every fold, so each fold would begin with what the "
            "others have learnt from its test people.\nMake each layer inside the network's __init__. To choose a "
            "layer from outside, pass its class, and not an instance."
        )
    remedy = "Leave it out, or use a scikit-learn pipeline, of which each fold fits every step."
    doubts = _refuse_fitted([blueprint, first], [blueprint, second], name, remedy)
    _warn_of_fixed(f"model={name}", doubts or same_weights or _captured_weights([blueprint, type(first)]))


def check_features(build: Callable[[], nn.Module], name: str) -> None:
    """Warn of a user's features that bring weights. They are never trained, so fixed weights may well be meant."""
    first, _, same_weights = _built_twice(build)
    fitted = [type(step).__name__ for _, step in reach(first) if is_estimator(step) and _learnt(step)]
    classes = [type(layer) for layer in first.modules()]
    _warn_of_fixed(f"features={name}", fitted or same_weights or _captured_weights(classes))


def _warn_of_fixed(part: str, names: list[str]) -> None:
    if names:
        warn(
            f"{part} brings values from outside the fold ({listing(dict.fromkeys(names), 3)}), and mindstate "
            "cannot tell where they come from. If they were learnt from anyone in this study, the score is too high. "
            "Use only values that were learnt from other people, or from no data."
        )


def _why_never_fresh(step: Any) -> str | None:
    """Say why an estimator is never fitted from the start, whatever it holds now."""
    from sklearn.base import clone
    from sklearn.frozen import FrozenEstimator
    from sklearn.utils import get_tags

    kind = type(step).__name__
    if isinstance(step, FrozenEstimator):
        with suppress(AttributeError):  # it has no tags
            if not get_tags(step.estimator).requires_fit:
                return None
        return f"a FrozenEstimator keeps what its {type(step.estimator).__name__} has learnt"
    settings = attributes(step)
    if isinstance(settings.get("cv"), str) and settings["cv"] == "prefit":
        return f"its {kind} has cv='prefit', and so expects a model that was fitted before"
    if settings.get("prefit") is True:
        return f"its {kind} has prefit=True, and so expects a model that was fitted before"
    with suppress(Exception):  # the user's code names it, and never clones it
        if clone(step, safe=False) is step:
            return f"sklearn.clone gives back the same {kind}, with all that it has learnt"
    return None


def _refuse_fitted(model: Any, other: Any, name: str, remedy: str) -> list[str]:
    """Refuse a model that holds a fitted estimator, or that goes on fitting one which `other` holds too.

    Name the shared ones that the user's code seems to clone or to fit anew.
    """
    doubts = []
    usage = usage_within(model)
    of_other = {id(value): value for _, value in reach(other)}
    for trail, step in reach(model):
        if not is_estimator(step):
            continue
        kind = type(step).__name__
        where = f" (in {'.'.join(trail).replace('.[', '[')})" if trail else ""
        is_shared = id(step) in of_other
        is_refitted = is_shared and bool(usage.fitted & set(trail))
        is_warm = is_refitted and attributes(step).get("warm_start") is True
        if is_warm or (is_shared and hasattr(step, "partial_fit") and usage.changed & set(trail[-1:])):
            raise MindstateError(
                f"model={name} goes on fitting one {kind}{where} in every fold, so each fold would begin with what the "
                f"others have learnt from its test people.\nMake the {kind} inside fit."
            )
        learnt = _learnt(step)
        if is_refitted or (learnt and is_shared and "clone" in usage.read):
            doubts.append(f"the {kind}{where}")
        elif learnt:
            raise MindstateError(
                f"model={name} would not start afresh in each fold: it holds a fitted {kind}{where}, which keeps its "
                f"{listing(learnt, 3)}. {_LEAK}\n{remedy}"
            )
    return doubts


def _learnt(estimator: Any) -> list[str]:
    """Name what an estimator holds from a fit: attributes that a new one, made with the same arguments, lacks."""
    later = usage_of_methods(type(estimator))
    written = later.on_self | later.changed
    held = {
        name: value
        for name, value in attributes(estimator).items()
        if (name.endswith("_") or name in written) and name not in _NOT_LEARNT and not _is_blank(value)
    }
    if not held:
        return []
    try:
        parameters = inspect.signature(type(estimator)).parameters
        arguments = {name: value for name, value in attributes(estimator).items() if name in parameters}
        new, second = (attributes(type(estimator)(**arguments)) for _ in range(2))
    except Exception:  # it keeps its arguments under other names
        at_first = usage_of_methods(type(estimator), "__init__").on_self
        return sorted(name for name in held if name.endswith("_") or name not in at_first)
    # What two new ones draw at random differs without any fit.
    settled = [name for name in held if source_of(new.get(name)) == source_of(second.get(name))]
    return sorted(name for name in settled if source_of(held[name]) != source_of(new.get(name)))


def _written_by_fit(model: Any) -> list[str]:
    """Name the variables of a module or a class that a user's `fit` writes, and that the model reads."""
    names = []
    read = usage_within(model).read
    for _, step in reach(model):
        if is_estimator(step):
            usage = usage_of_methods(type(step), "fit")
            shared = (usage.changed | usage.assigned) - usage.on_self - set(attributes(step))
            names += sorted(name for name in shared & read if name.isidentifier())
    return names


def _is_blank(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or value is False or (isinstance(value, Sized) and not is_estimator(value) and not len(value))


def _built_twice(build: Callable[[], nn.Module]) -> tuple[nn.Module, nn.Module, list[str]]:
    """Build with two seeds. Also name the weights that come out the same, and so were loaded or copied."""
    built, draws = [], []
    for seed in (0, 1):
        with seeded_random(seed):
            built.append(build())
            draws.append(torch.initial_seed())
    first, second = built
    if draws[0] == draws[1]:  # the constructor sets a seed of its own
        return first, second, []
    others = dict(second.named_parameters())
    weights = [(name, weight) for name, weight in first.named_parameters() if name in others and _looks_learnt(weight)]
    return first, second, [name for name, weight in weights if weight.ndim > 1 and torch.equal(weight, others[name])]


def _shared_weights(first: nn.Module, second: nn.Module) -> list[str]:
    """Name what training would change in both networks at once."""
    places = {_place(tensor) for tensor in (*second.parameters(), *second.buffers())}
    learning = [(name, weight) for name, weight in first.named_parameters() if weight.requires_grad]
    first.train()  # a network may keep a frozen part in evaluation mode
    for name, layer in first.named_modules():
        if layer.training and getattr(layer, "track_running_stats", False):
            learning += layer.named_buffers(name, recurse=False)
    return [name for name, tensor in learning if _place(tensor) in places]


def _place(tensor: Tensor) -> int:
    has_memory = not nn.parameter.is_lazy(tensor) and not tensor.is_sparse and tensor.numel()
    return tensor.untyped_storage().data_ptr() if has_memory else id(tensor)


def _captured_weights(root: Any) -> list[str]:
    """Name the arrays within reach that may hold weights. An array of three axes or more is more likely the data."""
    names = []
    for trail, value in reach(root):
        is_array = isinstance(value, nn.Parameter) or (isinstance(value, np.ndarray | Tensor) and value.ndim <= 2)
        is_grid = bool({"param_grid", "param_distributions"} & set(trail))
        if is_array and not is_grid and _looks_learnt(value):
            names.append([name for name in ("an array", *trail) if not name.startswith(("[", "_"))][-1])
    return names


def _looks_learnt(array: np.ndarray | Tensor) -> bool:
    """Tell weights from what is typed or computed: round numbers, grids, tapers and the coefficients of filters."""
    if isinstance(array, Tensor):
        if nn.parameter.is_lazy(array) or array.is_sparse or array.is_meta or not array.is_floating_point():
            return False
        array = array.detach().cpu().double().numpy()
    if array.dtype.kind != "f" or len(np.unique(array)) < _FEWEST_WEIGHTS:
        return False
    rows = np.asarray(array).reshape(-1, array.shape[-1]) if array.shape[-1] > 1 else array.reshape(1, -1)
    is_round = np.allclose(rows, rows.round(3), rtol=1e-6, atol=0)
    is_ordered = (np.diff(rows) > 0).all() or (np.diff(rows) < 0).all()
    is_symmetric = rows.shape[1] > 2 and any(np.allclose(abs(part), abs(part[:, ::-1])) for part in (rows, rows[:, 1:]))
    is_filter = (rows[:, 3 if rows.shape[1] == 6 else 0] == 1).all()  # the leading 1 of a denominator
    return not (is_round or is_ordered or is_symmetric or is_filter)
