"""Everything that is settled, checked or refused before training starts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mindstate import registry
from mindstate.config import Config, flatten
from mindstate.datasets.base import EEGDataModule
from mindstate.datasets.source import Source
from mindstate.datasets.study import Study, load_study
from mindstate.errors import MindstateError, collect_warnings, listing
from mindstate.preprocess.ica import eye_channels
from mindstate.splits.aside import check_baselines, check_recentring, set_aside
from mindstate.splits.audit import audit
from mindstate.splits.base import Fold, Protocol
from mindstate.splits.footprints import clear_of
from mindstate.splits.groups import permuted_labels
from mindstate.training import hardware
from mindstate.training.pipeline import Pipeline

_SOUND_SPLITS = ["subject_kfold", "recording_kfold", "within_subject"]


@dataclass
class Plan:
    config: Config
    source: Source
    study: Study
    protocol: Protocol
    folds: list[Fold]
    context: int
    warnings: list[str]

    @property
    def identity(self) -> dict[str, Any]:
        """Equal for two plans exactly if they make the same run."""
        return {"settings": flatten(self.config.essence()), "data": self.source.fingerprint}

    @property
    def flags(self) -> dict[str, bool]:
        return {
            "simulated": self.source.simulated,
            "leaky": self.protocol.leaky,
            "uses_test_signals": self.config.adapt.name != "none",
            "permuted_labels": self.config.permute_labels,
        }


def open_dataset(config: Config) -> EEGDataModule:
    dataset = registry.find("datasets", config.data.name)
    return registry.build(
        dataset, "data", config.data.options, data=config.data, window=config.window, clean=config.clean
    )


def make_plan(config: Config) -> Plan:
    for package, group, part in (("features", "features", config.features), ("models", "model", config.model)):
        registry.check_options(registry.find(package, part.name), group, part.options)
    protocol = registry.find("splits", config.split.name)(config.split, config.seed)
    hardware.accelerator(config.trainer)
    with collect_warnings() as found:
        source = open_dataset(config).source()
    study = load_study(source, config.data, config.window, config.clean)
    present = set(study.table["label"].unique())
    if len(present) < 2 or present != set(study.shape.classes):
        raise MindstateError(
            "\n".join([*study.warnings, f"Usable windows exist only for {listing(sorted(present))}."])
            + "\nTraining needs two classes or more, each with windows. Check the labels, data.classes and clean.drop."
        )
    if config.permute_labels:
        study = study.relabelled(permuted_labels(study.table, config.seed))
    if config.clean.ica:
        eye_channels(study.shape.ch_names)
    context = Pipeline(config, study.shape).context
    with collect_warnings() as notes:
        if config.adapt.name == "recenter":
            check_recentring(study.table, config.adapt)
        folds = _split_for_adaptation(protocol, study, config, context)
    if config.fold is not None and config.fold >= len(folds):
        raise MindstateError(f"fold={config.fold} does not exist.\nThis run has the folds 0 to {len(folds) - 1}.")
    for fold in [] if protocol.leaky else folds:
        audit(study.table, fold, context)
    if config.data.root is not None:
        config = config.replace(data=config.data.replace(root=str(source.root.resolve())))
    return Plan(config, source, study, protocol, folds, context, found + study.warnings + notes)


def _split_for_adaptation(protocol: Protocol, study: Study, config: Config, context: int) -> list[Fold]:
    """A baseline is taken from everyone before the split; signal for fine-tuning from each fold's test side."""
    table, adapt, sfreq = study.table, config.adapt, study.shape.sfreq

    def without(rows: np.ndarray, aside: np.ndarray) -> np.ndarray:
        rest = clear_of(table, rows, aside, context, round(config.split.purge_seconds * sfreq))
        if lost := sorted(set(table["subject"].iloc[rows].unique()) - set(table["subject"].iloc[rest].unique())):
            raise MindstateError(
                f"adapt.seconds={adapt.seconds:g} leaves nothing of {listing(lost)} to score.\n"
                "Use a smaller adapt.seconds."
            )
        return rest

    if adapt.name == "baseline":
        aside = set_aside(table, np.arange(len(table)), adapt, sfreq)
        check_baselines(table, aside)
        rows = without(np.arange(len(table)), aside)
        folds = _split(protocol, table.iloc[rows], sfreq, config, context)
        return [replace(f, train=rows[f.train], val=rows[f.val], test=rows[f.test], aside=aside) for f in folds]
    folds = _split(protocol, table, sfreq, config, context)
    if adapt.name == "finetune":
        asides = [set_aside(table, fold.test, adapt, sfreq) for fold in folds]
        return [replace(f, test=without(f.test, aside), aside=aside) for f, aside in zip(folds, asides, strict=True)]
    return folds


def _split(protocol: Protocol, table: pd.DataFrame, sfreq: float, config: Config, context: int) -> list[Fold]:
    try:
        return protocol.folds(table, context, sfreq)
    except MindstateError as refusal:
        for name in _SOUND_SPLITS:
            settings = config.split.replace(name=name, per_subject=False)
            try:
                registry.find("splits", name)(settings, config.seed).folds(table, context, sfreq)
            except MindstateError:
                continue
            shared = " split.per_subject=false" if config.split.per_subject else ""
            raise MindstateError(f"{refusal}\nsplit={name}{shared} works with this study.") from None
        raise MindstateError(f"{refusal}\nAdd recordings, or use a smaller window.seconds and features=raw.") from None
