"""Split a study into folds, with the signal that adaptation reads set aside."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mindstate.config import Config, Split
from mindstate.config._parts import registry, targets
from mindstate.errors import MindstateError, listing
from mindstate.splits.audit._copies import audit_copies
from mindstate.splits.audit._leakage import audit
from mindstate.splits.base import Fold, Protocol
from mindstate.splits.calibration import calibration_windows, check_baselines, check_recentring
from mindstate.splits.footprints import purge_overlapping
from mindstate.study._baselines import has_class
from mindstate.study.study import Study

_SOUND_SPLITS = ["subject_kfold", "recording_kfold", "within_subject"]


def open_protocol(config: Config) -> Protocol:
    """Build the protocol that `config.split` names, with the run's seed."""
    if config.split.target:
        own_class = registry.own_class(config.split.options, "split", Protocol)
        return targets.call(own_class, config.split.options, "split", config.split, config.seed)
    protocol_class = registry.find("splits", config.split.name)
    return protocol_class(config.split, config.seed)


def fold_seed(seed: int, number: int) -> int:
    """Derive a fold's 32-bit seed from the run's, so that it gives the same result alone and among the others."""
    sequence = np.random.SeedSequence([seed, number])
    return int(sequence.generate_state(1)[0])


def _audited_folds(study: Study, config: Config, context: int) -> list[Fold]:
    """Split a study, and audit the folds. Features read `context` samples on either side of a window."""
    folds = make_folds(study, config, context)
    if config.fold is not None and config.fold >= len(folds):
        raise MindstateError(f"fold={config.fold} does not exist.\nThis run has the folds 0 to {len(folds) - 1}.")
    _audit_folds(study, folds, config, context)
    return folds


def _audit_folds(study: Study, folds: list[Fold], config: Config, context: int) -> None:
    """Prove that no fold's roles share a sample or a group, unless the protocol is marked as leaky."""
    n_people = config.split.n_train_subjects
    if n_people and any(len(_training_people(study.table, fold)) != n_people for fold in folds):
        raise MindstateError(
            f"split={config.split.name} does not keep to split.n_train_subjects={n_people}.\n"
            "Leave the setting out, or let the protocol override only test_masks."
        )
    if not open_protocol(config).leaky:
        for fold in folds:
            audit(study.table, fold, context)
            audit_copies(study.table, fold, study.copies)


def _training_people(table: pd.DataFrame, fold: Fold) -> set[str]:
    """Name the people whom a fold learns from, in training or in validation."""
    return set(table["subject"].iloc[np.concatenate([fold.train, fold.val])].unique())


def make_folds(study: Study, config: Config, context: int) -> list[Fold]:
    """Split a study by the protocol of `config`, for features that read `context` samples on either side.

    A baseline is taken from everyone before the split. Signal for fine-tuning is taken from each fold's test side.
    """
    table = study.table
    sfreq = study.shape.sfreq
    adapt = config.adapt
    if adapt.name == "recenter":
        check_recentring(table, adapt)

    if adapt.name == "baseline":
        all_rows = np.arange(len(table))
        baseline = calibration_windows(table, all_rows, adapt, sfreq)
        check_baselines(table, baseline)
        rows = _clear_of_calibration(study, all_rows[has_class(table)], baseline, config, context)
        folds = _split(table.iloc[rows], sfreq, config, context)
        # These folds count positions among `rows`, which become rows of the whole table again.
        return [
            replace(fold, train=rows[fold.train], val=rows[fold.val], test=rows[fold.test], calibration=baseline)
            for fold in folds
        ]

    folds = _split(table, sfreq, config, context)
    if adapt.name == "finetune":
        for number, fold in enumerate(folds):
            calibration = calibration_windows(table, fold.test, adapt, sfreq)
            test = _clear_of_calibration(study, fold.test, calibration, config, context)
            folds[number] = replace(fold, test=test, calibration=calibration)
    return folds


def _clear_of_calibration(
    study: Study, rows: np.ndarray, calibration: np.ndarray, config: Config, context: int
) -> np.ndarray:
    """Drop the rows near the calibration windows, and refuse if that leaves nothing of someone."""
    gap = round(config.split.purge_seconds * study.shape.sfreq)
    remaining = purge_overlapping(study.table, rows, calibration, context, gap)
    subjects = study.table["subject"]
    lost = sorted(set(subjects.iloc[rows].unique()) - set(subjects.iloc[remaining].unique()))
    if lost:
        if config.adapt.whole_recording:
            raise MindstateError(
                f"adapt.whole_recording=true leaves nothing of {listing(lost)} to score.\n"
                "Give each person a further recording of that class, or use adapt=none."
            )
        raise MindstateError(
            f"adapt.seconds={config.adapt.seconds:g} leaves nothing of {listing(lost)} to score.\n"
            "Use a smaller adapt.seconds."
        )
    return remaining


def _split(table: pd.DataFrame, sfreq: float, config: Config, context: int) -> list[Fold]:
    """Apply the protocol. If it refuses the study, name a protocol that does not."""
    protocol = open_protocol(config)
    try:
        return protocol.folds(table, context, sfreq)
    except MindstateError as refusal:
        if config.split.n_train_subjects:  # it is the cause, unless the study is refused without it too
            _split(table, sfreq, config.with_values({"split.n_train_subjects": None}), context)
            raise
        fault = _fault_of_the_labels(table)
        for name in _SOUND_SPLITS:
            common = config.split.model_dump(include=set(Split.model_fields))
            other = config.replace(split=Split(**common).replace(name=name, per_subject=False))
            try:
                open_protocol(other).folds(table, context, sfreq)
            except MindstateError:
                continue
            one_model = " split.per_subject=false" if config.split.per_subject else ""
            raise MindstateError(
                "\n".join([str(refusal), *fault, f"split={name}{one_model} works with this study."])
            ) from None
        remedy = fault or ["Add recordings, or use a smaller window.seconds and features=raw."]
        raise MindstateError("\n".join([str(refusal), *remedy])) from None


def _fault_of_the_labels(table: pd.DataFrame) -> list[str]:
    """Name the classes that only one person has, which no split on unseen people can both train and test."""
    n_people = table.groupby("label")["subject"].nunique()
    rare = n_people.index[n_people == 1]
    if not len(rare) or table["subject"].nunique() == 1:
        return []
    owners = table[table["label"].isin(rare)].drop_duplicates("label")
    whose = listing(f"{label} ({subject})" for label, subject in zip(owners["label"], owners["subject"], strict=True))
    return [
        f"Only one person has the class {whose}. Check its spelling, merge it with another class, leave it out with "
        "data.classes, or record it from more people."
    ]
