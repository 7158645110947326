"""Everything that is settled, checked or refused before training starts: load, split, audit."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from torch import nn

from mindstate.config import Config, flatten
from mindstate.config._parts import registry
from mindstate.config._parts.targets import has_target
from mindstate.config._places import check_places
from mindstate.config._pool import settled_pool
from mindstate.datasets._lightning_base import join_lightning
from mindstate.datasets._opening import Recordings, open_dataset
from mindstate.datasets.base import EEGDataModule
from mindstate.errors import collect_warnings
from mindstate.features.extractor import FeatureExtractor
from mindstate.jobs._unused import unused_settings
from mindstate.jobs.checks import (
    _check_trainable,
    _refuse_init,
    check_model,
    check_settings,
    debug_warnings,
    with_code_fingerprints,
)
from mindstate.models._shared.base import Classical
from mindstate.models._user.code import describe, without_addresses
from mindstate.models._user.model import UserModel
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.audit._unknowns import shuffled_epochs, undated_files
from mindstate.splits.base import Fold, Protocol
from mindstate.splits.calibration import _cautions_of_alignment, _label_of_baselines
from mindstate.splits.folds import _audited_folds, fold_seed, open_protocol
from mindstate.splits.groups import permuted_labels
from mindstate.storage import digest
from mindstate.study._baselines import baseline_label
from mindstate.study._blocks import with_joined_blocks
from mindstate.study._pool import PooledSource, load_pool
from mindstate.study.source import Source
from mindstate.study.study import Study, load_study
from mindstate.training._start import Start
from mindstate.training._time_left import TimeLeft

if TYPE_CHECKING:
    from lightning import Callback


@dataclass
class Plan:
    """A run that is ready to train: its study is loaded, and its folds are audited."""

    config: Config
    source: Source
    study: Study
    protocol: Protocol
    folds: list[Fold]
    context: int  # samples on either side of a window, for which the folds were split
    warnings: list[str]
    dataset: EEGDataModule | None = None
    user_model: UserModel | None = None
    callbacks: Sequence[Callback] = ()  # the user's, which join every fit
    start: Start | None = None  # the weights that `init` leads to
    is_network: bool = False  # it trains on a device, which a classical model does not
    time_left: TimeLeft = field(default_factory=TimeLeft, repr=False, compare=False)  # silent until it expects fits

    @property
    def identity(self) -> dict[str, Any]:
        """Equal for two plans exactly if they make the same run."""
        settings = flatten(self.config.defining_settings())
        if self.start:
            settings["init"] = self.start.record["weights"]
        return {"settings": settings, "data": self.source.fingerprint}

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

    @property
    def _is_example(self) -> bool:
        """Whether the study is a cohort that mindstate has simulated, for want of the user's recordings."""
        return self.source.simulated and self.config.data.root is None and self.source._has_files

    def _later_warnings(self, results: dict[str, Any]) -> list[str]:
        """List the warnings about the study that arose in training. Those about an example stay in its report."""
        return [] if self._is_example else [text for text in results["warnings"] if text not in self.warnings]

    def with_values(self, values: dict[str, Any]) -> Plan:
        """Make the same plan with other settings of the model, by dotted keys, as a search tries them."""
        config = self.config.with_values(values)
        is_configured = self.user_model is not None and self.user_model.configured is not None
        _, user_model = check_model(config, self.study.shape, None if is_configured else self.user_model)
        return replace(self, config=config, user_model=user_model)

    def _with_fold(self, number: int, fold: Fold) -> Plan:
        """Make the same plan with another fold under this number, or with a further one after the last."""
        return replace(self, folds=[*self.folds[:number], fold, *self.folds[number + 1 :]])

    def datamodule(self, number: int, fold: Fold | None = None) -> EEGDataModule:
        """Make the DataModule of one fold, with its scalers fitted. `fold` stands in for the planned one."""
        data = copy.copy(self.dataset) if self.dataset else open_dataset(self.config)
        data.folds = self.folds
        data.warnings = self.warnings
        data._take_fold(self.config, self.study, fold or self.folds[number], fold_seed(self.config.seed, number))
        return data


def make_plan(
    config: Config,
    recordings: Recordings = None,
    user_model: UserModel | None = None,
    context: int | None = None,
) -> Plan:
    """Load a study, split it and audit the folds. Whatever cannot work is refused here, before any training.

    `context` is that of a stored search, whose folds were split for the widest features in its space.
    """
    config = config.replace(data=settled_pool(config.data))
    if user_model or not _is_our_classical(config):
        join_lightning()
    check_settings(config, user_model)
    config = with_code_fingerprints(config)
    loaded = _load(config, recordings)
    with collect_warnings() as doubts:
        model, user_model = check_model(config, loaded.study.shape, user_model)
    loaded.warnings.extend(doubts)
    config = _with_users_model(config, model, user_model)
    if config.search.name != "none":
        from mindstate.jobs.space import check_space

        context = check_space(config, loaded.study.shape, model, user_model)
    loaded.warnings.extend(debug_warnings(config) + unused_settings(config, model))
    plan = replace(_split(config, loaded, context), user_model=user_model, is_network=not isinstance(model, Classical))
    if config.init is None:
        return plan
    from mindstate.jobs._init import with_start  # here, since it builds on a Plan

    return with_start(plan, model)


def _plan_data(config: Config, recordings: Recordings) -> Plan:
    """Do as `make_plan`, for a model that is not known yet."""
    config = config.replace(data=settled_pool(config.data))
    join_lightning()
    check_places(config)
    _refuse_init(config)
    config = with_code_fingerprints(config)
    return _split(config, _load(config, recordings))


def _is_our_classical(config: Config) -> bool:
    """Tell whether a run fits a classical model, and names no class of the user's, which might rely on Lightning."""
    if has_target(config.model_dump(mode="json")):
        return False
    return issubclass(registry.find("models", config.model.name), Classical)


class _Loaded(NamedTuple):
    dataset: EEGDataModule
    source: Source
    study: Study
    warnings: list[str]


def _load(config: Config, recordings: Recordings) -> _Loaded:
    dataset = open_dataset(config, recordings)
    with collect_warnings() as warnings:
        source = dataset.source()
    study = _trainable_study(source, config)
    return _Loaded(dataset, source, study, warnings + study.warnings)


def _trainable_study(source: Source, config: Config) -> Study:
    if isinstance(source, PooledSource):
        study = load_pool(source, config.data, config.window, config.clean, config.adapt)
    else:
        baseline = None if source._classes_chose_files else baseline_label(config.adapt, config.data.classes)
        study = load_study(source, config.data, config.window, config.clean, baseline)
    _check_trainable(study, config.clean)
    return study.relabelled(permuted_labels(study.table, config.seed)) if config.permute_labels else study


def _split(config: Config, loaded: _Loaded, context: int | None = None) -> Plan:
    dataset, source, study, warnings = loaded
    if context is None:
        context = FeatureExtractor(config.features, study.shape).context
    with collect_warnings() as split_warnings:
        folds = _audited_folds(study, config, context)
    if config.adapt.name == "align":
        warnings = warnings + _cautions_of_alignment(study.table, source._may_be_shuffled)
    if source._may_be_shuffled:
        tests_known_people = any(fold.unit != "subject" for fold in folds)
        warnings = warnings + shuffled_epochs(study.table, tests_known_people)
        study = study if tests_known_people else replace(study, table=with_joined_blocks(study.table))
    else:
        warnings = warnings + undated_files(study.table, folds)
    config = config.replace(adapt=config.adapt.replace(label=_label_of_baselines(study.table, config.adapt)))
    if config.data.root is not None:
        config = config.replace(data=config.data.replace(root=str(source.root.resolve())))
    if config.data.participants and not (source.root / config.data.participants).is_file():
        participants = Path(config.data.participants).expanduser().resolve()
        config = config.replace(data=config.data.replace(participants=str(participants)))
    return Plan(config, source, study, open_protocol(config), folds, context, warnings + split_warnings, dataset)


def _with_users_model(config: Config, model: nn.Module, user_model: UserModel | None) -> Config:
    """Name a user's model in the config."""
    if user_model is None:
        return config
    if user_model.is_estimator or user_model.configured:
        return config.replace(model=user_model.settings)
    # The layers show a change in a block that the class only holds.
    layers = [without_addresses(repr(model)), describe(list(dict.fromkeys(map(type, model.modules()))))]
    return config.replace(model=user_model.settings.replace(layers=digest(layers)[:8]))
