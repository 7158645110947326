"""Apply a finished run to other labelled recordings, for `evaluate`."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from mindstate.concealed._scoring import item_results
from mindstate.config import Config, Data
from mindstate.config._places import check_interpolation
from mindstate.config._pool import members_of, settled_pool
from mindstate.datasets._opening import open_dataset
from mindstate.datasets.base import EEGDataModule
from mindstate.errors import MindstateError, collect_warnings, listing, warn
from mindstate.features.extractor import Shape
from mindstate.inference import signal_check
from mindstate.inference._aligner import ALL_FOLDS, Aligner
from mindstate.inference._limits import other_reference
from mindstate.inference._reading import RunReader, set_corrections
from mindstate.inference.ensemble import Ensemble, own_subjects, shape_of
from mindstate.jobs._alignment import aligned
from mindstate.jobs._fold_folder import footprint_spans
from mindstate.jobs._training_data import known_people, names_in_run, training_recordings
from mindstate.jobs._unlike import signals_by_person
from mindstate.jobs.checks import with_code_fingerprints
from mindstate.jobs.verdicts import verdict_rates
from mindstate.models._user.stored_classes import open_own_class
from mindstate.preprocess._missing_channels import check_all_of_run
from mindstate.results.predictions import prediction_table
from mindstate.results.run import Run
from mindstate.splits.audit._confounds import find_confound
from mindstate.splits.base import Fold
from mindstate.splits.calibration import baseline_classes, calibration_windows, check_recentring, reference_groups
from mindstate.splits.footprints import purge_overlapping
from mindstate.study._baselines import baseline_label, has_class
from mindstate.study._pool import PooledSource, load_pool
from mindstate.study._units import _has_one_class_a_person
from mindstate.study.source import Source
from mindstate.study.study import Study, count_classes, load_study


@dataclass
class Evaluation:
    """What a run makes of some recordings."""

    config: Config  # with the `data` that was scored
    predictions: pd.DataFrame
    study: Study | None  # None if the recordings are gone
    results: dict[str, Any] = field(default_factory=dict)  # the entries that differ from the run's, but for the scores
    splits: pd.DataFrame | None = None  # if they are not the run's


def evaluate_other_data(run: Run, data: Data, subject: str | None) -> Evaluation:
    """Read other recordings as the run read its own, and classify them with all of its models."""
    shape = shape_of(run)
    config = run.config
    data = settled_pool(data)
    check_interpolation(data.missing_channels, config.data.placed)
    _check_window_kind(run, shape, data)
    data = data.replace(channels=shape.ch_names, resample=shape.sfreq, tmin=shape.tmin or 0.0)
    if data.studies:
        data = data.replace(studies=[own.replace(tmin=data.tmin) for own in members_of(data).values()])
    if data.target == config.data.target:
        run.require_trust(config.data, "dataset")
        open_own_class(config.data, "data", run.path)
    else:
        data = with_code_fingerprints(Config(data=data)).data
    dataset, source, warnings = _open_source(run, data)
    baseline = baseline_label(config.adapt, shape.classes)
    if isinstance(source, PooledSource):
        study = load_pool(source, dataset.data, config.window, config.clean, config.adapt, baseline)
    else:
        study = load_study(source, dataset.data, config.window, config.clean, baseline)
    check_all_of_run(study.shape.ch_names, shape.ch_names)
    study.warnings[:0] = warnings
    _check_classes(study, shape)
    predictions, variable_rows = _predict_each_person(run, study, subject)

    all_rows = np.arange(len(study.table))
    calibration = calibration_windows(study.table, all_rows, config.adapt, shape.sfreq)
    tested = np.setdiff1d(all_rows[has_class(study.table)], calibration)
    fold = Fold(all_rows[:0], all_rows[:0], tested, "subject", "subject", None, calibration)
    confound = find_confound(study.table, [fold], config.adapt) or _confound_by_training(run, study, _title(data))
    description = _describe_data(run, data, source, study, variable_rows)
    description |= {"confounded": confound is not None, "confound": confound}
    description |= {"permuted_scores": [], "nuisances": {}, "verdicts": None}  # the run's own were of other data
    profiles = signal_check._profiles(study)
    description["signals"] = signals_by_person(study, profiles, run.results["traits"])
    if not (confound or description["leaky"] or own_subjects(run)):
        description["verdicts"] = verdict_rates(study, {ALL_FOLDS: fold}, predictions, run.results, data, profiles)
    if description["verdicts"]:
        description["verdicts"]["n_known_people"] = len(description["known_people"])
    if data.items:
        description["items"] = item_results(study, predictions, config.replace(data=data))
    description |= {"evaluated_on_other_data": True}
    splits = footprint_spans(study, 0, ALL_FOLDS, {"test": fold.test})
    return Evaluation(config.replace(data=dataset.data), predictions, study, description, splits)


def _open_source(run: Run, data: Data) -> tuple[EEGDataModule, Source, list[str]]:
    """Find the files, and let them be read as `predict` would. Also warn of settings that another dataset drops."""
    trained = run._preprocessing
    inherited = [key for key in set_corrections(trained) if getattr(data, key) == getattr(run.config.data, key)]
    if data.studies:  # each has its own settings
        inherited = []
    names_file = replace(trained, data=data).names_file()
    if "ch_names" in inherited and names_file and not names_file.is_file():
        data = data.replace(ch_names=trained.data.ch_names)
    if data.root is not None and Path(data.root).expanduser().is_dir():
        data = data.replace(root=str(Path(data.root).expanduser().resolve()))
    dataset = open_dataset(run.config.replace(data=data))
    source = dataset.source()
    reader = RunReader(replace(trained, data=data), inherited, lambda: (dataset, []))

    def read(path: Path) -> mne.io.BaseRaw:
        raw, _, notes = reader._read_as_far_as_fits(path)
        for note in notes:
            warn(f"{path.name}: {note}")
        return raw

    if inherited:
        source = replace(source, read=read, reader_settings=[source.reader_settings, inherited, trained.renamed])
    dropped = [f"data.{key}" for key in set_corrections(trained) if getattr(data, key) is None]
    dropped += ["its dataset's own reader"] if trained.has_own_reader and not dataset._has_own_reader else []
    warnings = []
    if data.placed != run.config.data.placed:
        unplaced = "the run's" if data.placed else "these"
        warnings.append(
            f"The names of {unplaced} channels are not the electrodes' places (data.placed=false), "
            "so a channel of the same name may lie elsewhere on the head."
        )
    if dropped and data.name != trained.data.name and not data.title:  # a study.yaml says how its files are read
        warnings.append(
            f"The run's files were read with {listing(dropped)}, but data={data.name} reads in its own way."
        )
    if "ch_names" in inherited:
        warnings.append(
            f"These files are read with {reader._spelt('ch_names')}. data.ch_names=null keeps their own names."
        )
    people = dataset._people
    has_same_table = data.participants == run.config.data.participants
    if people and has_same_table and not people.path.resolve().is_relative_to(source.root.resolve()):
        warnings.append(
            f"These people are labelled by the run's table, {people.path}. "
            "If they are others, name theirs with data.participants."
        )
    return dataset, source, warnings


def _title(data: Data) -> str:
    """Give the name that a study would have in a pool."""
    return data.title or (Path(data.root).expanduser().resolve().name if data.root else data.name)


def _confound_by_training(run: Run, study: Study, title: str) -> str | None:
    """Keep a run's mark unless these are other people or sessions: another file may hold the rest of a recording."""
    if not run.results["confounded"]:
        return None
    columns = ["subject"] if _has_one_class_a_person(run.predictions) else ["subject", "session"]
    visits = study.table.drop_duplicates(columns)
    visits = visits.assign(subject=names_in_run(run, visits, title))
    if run.predictions[columns].drop_duplicates().merge(visits[columns]).empty:
        return None
    return (
        "The run is confounded, and these recordings have the names of people and sessions that it was trained on. To "
        "answer the question, evaluate it on other people, or name another session in the manifest."
    )


def _check_window_kind(run: Run, shape: Shape, data: Data) -> None:
    trained_on_epochs = shape.tmin is not None
    data_has_epochs = bool(data.epoch_markers)
    if bool(run.config.data.items) != bool(data.items):
        which = "is" if run.config.data.items else "is not"
        raise MindstateError(f"{run.path} {which} a concealed-item test.\nSet data.items to match.")
    if trained_on_epochs == data_has_epochs:
        return
    if data_has_epochs:
        trained_kind, data_kind = "continuous windows", "epochs around markers"
    else:
        trained_kind, data_kind = "epochs around markers", "continuous windows"
    raise MindstateError(
        f"{run.path} was trained on {trained_kind}, but these data give {data_kind}.\nSet data.events to match."
    )


def _check_classes(study: Study, shape: Shape) -> None:
    unknown = sorted(set(study.table["label"][has_class(study.table)]) - set(shape.classes))
    if unknown:
        raise MindstateError(
            f"The run knows the classes {listing(shape.classes)}, but these recordings hold {listing(unknown)}.\n"
            f'Give them the run\'s names with "data.label_map={{{unknown[0]}:CLASS}}", or leave them out with '
            "data.classes."
        )


def _check_calibration(run: Run, study: Study, sfreq: float) -> None:
    """Check that the study offers the kind of signal that the run's adaptation read in training."""
    adapt = run.config.adapt
    if adapt.name == "recenter":
        check_recentring(study.table, adapt)
    run_classes = run.results.get("baseline_classes")
    if not run_classes:
        return
    baseline = calibration_windows(study.table, np.arange(len(study.table)), adapt, sfreq)
    study_classes = baseline_classes(study.table, baseline)
    if study_classes != run_classes:
        warn(
            f"These baselines come from {listing(study_classes)}, but the run's from {listing(run_classes)}. "
            "List those first."
        )


def _predict_each_person(run: Run, study: Study, subject: str | None) -> tuple[pd.DataFrame, list[int]]:
    """Classify a study a person (or a session) at a time. Also give the rows that the variance rule dropped."""
    shape = shape_of(run)
    config = run.config
    each_has_own_models = bool(own_subjects(run)) and subject is None
    common_ensemble = None if each_has_own_models else Ensemble.of(run, subject)
    _check_calibration(run, study, shape.sfreq)

    tables = []
    variable_rows: list[int] = []
    groups = reference_groups(study.table, config.adapt)
    for rows in study.table.groupby(groups).indices.values():
        person = study.table["subject"].iloc[rows[0]]
        ensemble = common_ensemble or Ensemble.of(run, person)
        if config.adapt.name not in ("none", "align"):
            ensemble, rows = _adapt(ensemble, study, rows, config)
        if not len(rows):
            continue
        too_variable = ensemble.over(study, rows, ensemble.too_variable)
        variable_rows += rows[too_variable].tolist()
        usable_rows = rows[~too_variable]
        if len(usable_rows):
            probabilities = ensemble.over(study, usable_rows, ensemble.probabilities)
            windows = study.table.iloc[usable_rows]
            tables.append(prediction_table(windows, probabilities, shape.classes, shape.sfreq, ALL_FOLDS))
    if not tables:
        raise MindstateError(
            "No window is left after the run's variance rule and adaptation.\nCheck the files with `mindstate inspect`."
        )
    predictions = pd.concat(tables, ignore_index=True)
    return aligned(predictions, shape.classes, Aligner.of_run(run.results).get(ALL_FOLDS), config.adapt), variable_rows


def _adapt(ensemble: Ensemble, study: Study, rows: np.ndarray, config: Config) -> tuple[Ensemble, np.ndarray]:
    """Adapt to the person of `rows`. Also give the rows that lie clear of the calibration windows, to be scored."""
    shape = ensemble.shape
    calibration = calibration_windows(study.table, rows, config.adapt, shape.sfreq)
    adaptation_rows = calibration if len(calibration) else rows  # recentring sets nothing aside, and reads all
    labels = None
    if config.adapt.name == "finetune":
        labels = pd.Index(shape.classes).get_indexer(study.table["label"].iloc[adaptation_rows])
    adapted = ensemble.adapted([(study, adaptation_rows)], labels)
    gap = round(config.split.purge_seconds * shape.sfreq)
    classed_rows = rows[has_class(study.table)[rows]]
    return adapted, purge_overlapping(study.table, classed_rows, calibration, adapted.context, gap)


def _describe_data(run: Run, data: Data, source: Source, study: Study, variable_rows: list[int]) -> dict[str, Any]:
    """Give the entries of the results that differ from the run's, because the recordings do."""
    dropped = dict(study.dropped)
    if variable_rows:
        dropped["variance"] = count_classes(study.table["label"].iloc[variable_rows], study.shape.classes)
    with collect_warnings() as unchecked:
        seen_in_training = training_recordings(run, source, study)
    warnings = study.warnings + unchecked
    if seen_in_training:
        warnings.append(f"The run was trained on {listing(seen_in_training)}, or on copies.")
    for reference in sorted(set(study.channel_record["references"].values())):
        warnings += other_reference(reference, run.results.get("references", {}), run.config.clean)
    people = known_people(run, study, _title(data))
    if people:
        warnings.append(f"The run was trained on people of the same names: {listing(people)}.")
    return {
        "data": data._title,
        "tested_on": "recordings given to evaluate",
        "simulated": source.simulated,
        "trained_on_simulated": run.results["simulated"],
        "leaky": bool(seen_in_training),
        "includes_training_data": seen_in_training,
        "known_people": people,
        "cleaning": {"windows": study.n_cut, "dropped": dropped},
        **study.channel_record,
        "warnings": warnings,
        "data_fingerprint": source.fingerprint,
        "credit": source.credit,
    }
