"""Everything that is settled, checked or refused before training starts: load, split, audit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from torch import nn

from mindstate.config import Config, flatten
from mindstate.config._parts import registry, targets
from mindstate.datasets.base import EEGDataModule
from mindstate.datasets.in_memory import InMemory, StudyInMemory
from mindstate.jobs.checks import check_model, check_settings, debug_warnings, with_code_fingerprints
from mindstate.jobs.space import check_space
from mindstate.models._user.code import describe, without_addresses
from mindstate.models._user.model import UserModel
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.base import Fold, Protocol
from mindstate.splits.folds import fold_seed, open_protocol
from mindstate.storage import digest
from mindstate.study.source import Source
from mindstate.study.study import Study

_READING_KEYS = {"ch_names", "markers_from", "stream", "label_column", "subject_column"}


@dataclass
class Plan:
    """A run that is ready to train.

    Attributes
    ----------
    config : Config
        Its settings.
    source : Source
        Its recordings.
    study : Study
        The cleaned signals and the window table.
    protocol : Protocol
        How the study was split.
    folds : list of Fold
        The audited folds.
    context : int
        The samples that the features read on either side of a window.
    warnings : list of str
        What the user should know of the study and its split.
    dataset : EEGDataModule or None
        The DataModule that loaded the study.
    user_model : UserModel or None
        A model of the user's own.
    """

    config: Config
    source: Source
    study: Study
    protocol: Protocol
    folds: list[Fold]
    context: int
    warnings: list[str]
    dataset: EEGDataModule | None = None
    user_model: UserModel | None = None

    @property
    def identity(self) -> dict[str, Any]:
        """Equal for two plans exactly if they make the same run."""
        return {"settings": flatten(self.config.defining_settings()), "data": self.source.fingerprint}

    @cached_property
    def confound(self) -> str | None:
        """Why the design cannot carry a claim, or None if it can."""
        return find_confound(self.study.table, self.folds, self.config.adapt)

    @property
    def flags(self) -> dict[str, bool]:
        """The marks that follow the run's scores."""
        return {
            "simulated": self.source.simulated,
            "leaky": self.protocol.leaky,
            "confounded": self.confound is not None,
            "uses_test_signals": self.config.adapt.name != "none",
            "permuted_labels": self.config.permute_labels,
        }

    def with_values(self, values: dict[str, Any]) -> "Plan":
        """Make the same plan with other settings of the model, as a search tries them.

        Parameters
        ----------
        values : dict
            The new values by dotted key. None of them may change the windows.

        Returns
        -------
        Plan
        """
        config = self.config.with_values(values)
        is_configured = self.user_model is not None and self.user_model.configured is not None
        _, user_model = check_model(config, self.study.shape, None if is_configured else self.user_model)
        return replace(self, config=config, user_model=user_model)

    def datamodule(self, number: int, fold: Fold | None = None) -> EEGDataModule:
        """Make the DataModule of one fold, with its scalers fitted.

        Parameters
        ----------
        number : int
            The fold's number, which also gives its seed.
        fold : Fold or None
            Other rows to serve in place of that fold's.

        Returns
        -------
        EEGDataModule
        """
        dataset = self.dataset or open_dataset(self.config)
        seed = fold_seed(self.config.seed, number)
        return dataset.for_fold(self.config, self.study, fold or self.folds[number], seed)


def open_dataset(config: Config, recordings: StudyInMemory | None = None) -> EEGDataModule:
    """Make a run's DataModule. Nothing is read yet.

    Parameters
    ----------
    config : Config
        Its `data` names the dataset.
    recordings : StudyInMemory or None
        Data in memory, in place of the dataset's files.

    Returns
    -------
    EEGDataModule
    """
    settings: dict[str, Any] = {"data": config.data, "window": config.window, "clean": config.clean}
    if recordings is not None:
        dataset: EEGDataModule = InMemory(config.data, config.window, config.clean, recordings)
    elif config.data.target:
        own_class = registry.own_class(config.data.options, "data", EEGDataModule)
        dataset = targets.call(own_class, config.data.options, "data", **settings)
    else:
        dataset_class = registry.find("datasets", config.data.name)
        # A user's dataset may have had an argument of its own under one of these names before they were ours.
        settings |= config.data.model_dump(include=_READING_KEYS, exclude_none=True)
        dataset = registry.build(dataset_class, "data", config.data.options, **settings)
    dataset.configure(config)
    return dataset


def make_plan(
    config: Config,
    recordings: StudyInMemory | None = None,
    user_model: UserModel | None = None,
    context: int | None = None,
) -> Plan:
    """Load a study, split it and audit the folds. Whatever cannot work is refused here, before any training.

    Parameters
    ----------
    config : Config
        The run's settings.
    recordings : StudyInMemory or None
        Data in memory, in place of the dataset's files.
    user_model : UserModel or None
        A model of the user's own.
    context : int or None
        The samples on either side of a window that the folds keep apart. By default, what the features read.

    Returns
    -------
    Plan
    """
    check_settings(config, user_model)
    config = with_code_fingerprints(config)
    dataset = open_dataset(config, recordings)

    study = dataset.load_study()
    model, user_model = check_model(config, study.shape, user_model)
    config = _with_users_model(config, model, user_model)
    if config.search.name != "none":
        context = check_space(config, study.shape, model, user_model)
    if context is not None:
        dataset.context = context
    dataset.warnings += debug_warnings(config)
    folds = dataset.split_study()
    dataset.audit_folds()

    source = dataset.found_source
    if config.data.root is not None:
        config = config.replace(data=config.data.replace(root=str(source.root.resolve())))
    protocol = open_protocol(config)
    return Plan(config, source, study, protocol, folds, dataset.context, dataset.warnings, dataset, user_model)


def _with_users_model(config: Config, model: nn.Module, user_model: UserModel | None) -> Config:
    """Name a user's model in the config."""
    if user_model is None:
        return config
    if user_model.is_estimator or user_model.configured:
        return config.replace(model=user_model.settings)
    # The layers show a change in a block that the class only holds.
    layers = [without_addresses(repr(model)), describe(list(dict.fromkeys(map(type, model.modules()))))]
    return config.replace(model=user_model.settings.replace(layers=digest(layers)[:8]))
