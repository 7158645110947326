"""A model of the user's own: the class of a network or of a LightningModule, or a scikit-learn estimator."""

import inspect
import pkgutil
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from mindstate.config import CODE, Part
from mindstate.config._parts import targets
from mindstate.errors import MindstateError, listing, warn
from mindstate.features.extractor import FeatureExtractor
from mindstate.models._shared.base import Classical
from mindstate.models._user.code import describe
from mindstate.models._user.estimator import Estimator
from mindstate.models._user.pickling import pickle_with_code, unpickle
from mindstate.models._user.source import source_of
from mindstate.storage import atomic, digest

CLASS_FILE = "model_class.pkl"
_CONTRACT = ("n_chans", "n_times", "n_outputs", "sfreq")


class UserNetwork(nn.Module):
    """Show only the `forward` of a user's network, whose other names may mean anything."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, features: Tensor) -> Tensor:
        """Map features (batch, ...) to logits (batch, n_outputs)."""
        return self.network(features)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any) -> None:
        # What a LightningModule adds in its `setup`, such as a loss with weights, served only in training.
        known = self.state_dict(prefix=prefix)
        for key in [key for key in state_dict if key.startswith(prefix) and key not in known]:
            del state_dict[key]
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)


class ConfiguredClass(partial[Any]):
    """A class with its settings. A layer among them is made anew for each model, so that no fold shares its weights."""

    @classmethod
    def of(cls, target: Any, settings: Part) -> "ConfiguredClass":
        """Bind a class to its settings, which are the config's group `model`."""
        return cls(target, *settings.options.get("_args_", ()), **targets.arguments_of(settings.options))

    def __call__(self, /, *args: Any, **sizes: Any) -> Any:
        """Make a model."""
        return targets.call(self.func, {**sizes, **self.keywords, "_args_": list(self.args)}, "model")


@dataclass(frozen=True)
class UserModel:
    """What the user passed as `model=`. `UserModel.of` checks it."""

    # A class or function that makes a network, or an estimator. None for a stored estimator, which lies in the weights.
    blueprint: Any
    configured: Part | None = None  # the model's settings, if a config names it by `_target_`

    @classmethod
    def of(cls, model: Any) -> "UserModel":
        """Accept a class, a function or an estimator, and refuse anything else."""
        if isinstance(model, nn.Module):
            name = type(model).__name__
            raise MindstateError(
                f"model= is an instance of {name}, whose weights would carry over from one fold to the next.\n"
                f"Pass the class, model={name}, or functools.partial({name}, …) to give it arguments."
            )
        if isinstance(model, type) and not issubclass(model, nn.Module) and hasattr(model, "fit"):
            raise MindstateError(f"model= is the class {model.__name__}.\nPass an estimator: model={model.__name__}().")
        user_model = cls(model)
        if not (user_model.is_estimator or callable(model)) or model is None:
            raise MindstateError(
                f"model={model!r:.80} is no model.\n"
                "Pass the class of an nn.Module or a LightningModule, or a scikit-learn classifier."
            )
        if user_model.is_estimator:
            from sklearn.base import BaseEstimator, is_regressor  # here, so that predicting with a network needs none

            predicts = any(hasattr(model, name) for name in ("predict_proba", "decision_function", "predict"))
            if not predicts or (isinstance(model, BaseEstimator) and is_regressor(model)):
                raise MindstateError(
                    f"model={user_model.name} is no classifier.\nEnd the pipeline with one, such as LogisticRegression."
                )
        return user_model

    @property
    def is_estimator(self) -> bool:
        """Whether scikit-learn fits it, and not gradient descent."""
        return self.blueprint is None or (hasattr(self.blueprint, "fit") and not isinstance(self.blueprint, type))

    @property
    def name(self) -> str:
        """What results and reports call the model."""
        if self.configured:
            return self.configured.name
        if self.is_estimator:
            steps = [step for _, step in getattr(self.blueprint, "steps", [])] or [self.blueprint]
            return "+".join(type(step).__name__ for step in steps if step is not None and not isinstance(step, str))
        return self._definition.__name__

    @property
    def _definition(self) -> Any:
        """The class or the function that the blueprint rests on."""
        blueprint = self.blueprint.func if isinstance(self.blueprint, partial) else self.blueprint
        return blueprint if hasattr(blueprint, "__qualname__") else type(blueprint)

    @cached_property
    def settings(self) -> Part:
        """What `config.yaml` says of the model. Its fingerprints tell it from other code and other arguments."""
        if self.configured:
            return self.configured
        settings = {"name": self.name, "_target_": f"{self._definition.__module__}.{self._definition.__qualname__}"}
        settings["type"] = "estimator" if self.is_estimator else "network"
        settings["digest"] = digest(describe(self.blueprint))[:8]
        settings[targets.SOURCE] = source_of(self.blueprint)
        return Part.model_validate(settings)

    def _matches(self, noted: Part) -> bool:
        """Say whether this is the model that a run was passed, by those fingerprints that the run has."""
        keys = ["digest", *({targets.SOURCE} & set(noted.options))]
        return all(self.settings.options[key] == noted.options.get(key) for key in keys)

    def build(self, extractor: FeatureExtractor) -> nn.Module:
        """Make an untrained model for these features, and check that it gives one logit for each class."""
        n_outputs = len(extractor.shape.classes)
        if self.is_estimator:
            return Estimator(self.blueprint, n_outputs)
        network = self.blueprint(**self.arguments(extractor.model_arguments))
        if not isinstance(network, nn.Module):
            raise MindstateError(
                f"model={self.name} makes a {type(network).__name__}, which is no network.\nSubclass torch.nn.Module."
            )
        if isinstance(network, Classical):  # it cannot run before it is fitted
            return network
        if any(base.__module__.startswith("pytorch_lightning.") for base in type(network).__mro__):
            raise MindstateError(
                f"model={self.name} is a LightningModule of the package pytorch_lightning, which our Trainer would "
                "not recognise.\nImport its base class from lightning.pytorch."
            )
        for batch_size in (n_outputs + 1, 1):  # unlike the number of classes, and the smallest last batch
            self._check_output(network, torch.randn(batch_size, *extractor.feature_shape), n_outputs)
        if not any(parameter.requires_grad for parameter in network.parameters()):
            raise MindstateError(f"model={self.name} has no weights to learn.\nGive it a layer, such as nn.Linear.")
        return network

    def arguments(self, offered: dict[str, Any]) -> dict[str, Any]:
        """Pick what the blueprint asks for by name. A blueprint with **kwargs gets the four of the contract as well."""
        parameters = inspect.signature(self.blueprint).parameters.values()
        named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
        unknown = [p.name for p in named if p.default is p.empty and p.name not in offered]
        if unknown:
            raise MindstateError(
                f"model={self.name} needs {listing(unknown)}, but is called with {listing(_CONTRACT)}.\n"
                f"Use those names, or give the others: +model.{unknown[0]}=…, or in Python "
                f"model=functools.partial({self.name}, {unknown[0]}=…)."
            )
        # An optional `kind` or `classes` is more likely the user's own word than a request for ours.
        wanted = {p.name for p in named if p.default is p.empty or p.name.startswith("n_") or p.name in _CONTRACT}
        constructor = self._definition.__init__ if inspect.isclass(self._definition) else self._definition
        is_inherited = constructor.__module__.partition(".")[0] in ("torch", "lightning", "pytorch_lightning")
        if any(p.kind is p.VAR_KEYWORD for p in parameters) and not is_inherited:
            wanted |= set(_CONTRACT)
        if isinstance(self.blueprint, partial):
            wanted -= set(self.blueprint.keywords)
        return {name: value for name, value in offered.items() if name in wanted}

    def _check_output(self, network: nn.Module, example: Tensor, n_outputs: int) -> None:
        modes = {layer: layer.training for layer in network.modules()}
        try:
            with torch.no_grad():
                output = network.eval()(example)
        except (RuntimeError, ValueError, TypeError, IndexError, AssertionError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise MindstateError(
                f"model={self.name} fails on a batch of shape {tuple(example.shape)}: {cause}\n"
                "Give it a forward method that maps such a batch to logits of shape (batch, n_outputs). "
                "For windows of signal, use features=raw."
            ) from error
        for layer, training in modes.items():
            layer.training = training
        expected = (len(example), n_outputs)
        if not isinstance(output, Tensor) or output.shape != expected:
            given = f"the shape {tuple(output.shape)}" if isinstance(output, Tensor) else f"a {type(output).__name__}"
            raise MindstateError(
                f"model={self.name} gives {given} for a batch of shape {tuple(example.shape)}, but {n_outputs} classes "
                f"need the shape {expected}.\nReturn one logit for each class: end with nn.Linear(…, n_outputs)."
            )

    def save(self, folder: Path) -> None:
        """Keep a network's class in a run's folder, since the notebook or script that defines it may be gone."""
        if self.is_estimator or (folder / CLASS_FILE).exists():
            return
        try:
            pickled = pickle_with_code(self.blueprint)
        except Exception as error:  # pickling fails in any way that the user's objects do
            warn(f"{self.name} cannot be pickled ({error}), so the run's model opens only where it can be imported.")
            return
        with atomic(folder / CLASS_FILE) as scratch:
            scratch.write_bytes(pickled)

    @classmethod
    def open(cls, settings: Part, folder: Path) -> "UserModel":
        """Find the model of a stored run again. This runs the run's code, so the caller must trust the run."""
        code = settings.options.get(CODE)
        if str(code or settings.options.get("type")).startswith("estimator"):
            return cls(None)
        with suppress(Exception):  # the class is out of reach, or has changed since: its stored copy serves
            imported = None if code else cls(pkgutil.resolve_name(str(settings.target)))
            if imported and imported._matches(settings):
                return imported
        try:
            return cls(unpickle((folder / CLASS_FILE).read_bytes()), settings if code else None)
        except Exception as error:  # a pickle fails in any way that its classes do
            with suppress(MindstateError):
                if code:
                    return cls(ConfiguredClass.of(targets.import_target(settings.options, "model"), settings), settings)
            raise MindstateError(
                f"{folder / CLASS_FILE} does not open here ({type(error).__name__}: {error}).\n"
                f"Use the Python version and the packages that trained the run, or make {settings.target} importable "
                "as it was."
            ) from error
