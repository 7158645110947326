"""Apply a finished run to new recordings. This needs neither the training data nor the cache."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mindstate.concealed._amplitude_difference import amplitude_difference, p300_epochs
from mindstate.concealed._responses import item_responses
from mindstate.config import _description
from mindstate.errors import MindstateError, listing, warn
from mindstate.inference import signal_check
from mindstate.inference._aligner import ALL_FOLDS, Aligner, Answers, Series
from mindstate.inference._baseline import Baseline, Recording, check_baseline, list_recordings
from mindstate.inference._reading import RunReader
from mindstate.inference._smoothing import Smoothing
from mindstate.inference._windows import cut_recording
from mindstate.inference.ensemble import Ensemble
from mindstate.inference.verdict import (
    SINGLE_EPOCHS,
    WINDOW_DECIMALS,
    DecisionRule,
    Prediction,
    _windows_to_check,
    classifies_single_epochs,
)
from mindstate.io.binary._other_formats import FOLDER_SUFFIXES
from mindstate.results.predictions import _smoothed_columns
from mindstate.results.run import Run
from mindstate.study import bids
from mindstate.study._known import known_recordings
from mindstate.study.folders import recordings_in
from mindstate.study.study import Study, covered_seconds

_TRAINED_ON = (
    "The run was trained on this recording, so its evidence is inflated and its p-value does not hold. "
    "The run's report has its test by a model that had not seen it."
)
_RATES_ARE_OF_ONE = "The run's verdicts were measured on one recording alone, without a baseline."


def load(
    run: str | PathLike[str],
    subject: str | None = None,
    baseline: Baseline | None = None,
    *,
    trust: bool = False,
    sfreq: float | None = None,
    unit: str | None = None,
    ch_names: Sequence[str] | Mapping[str, str] | str | PathLike[str] | None = None,
    markers_from: Sequence[str] | None = None,
    stream: str | None = None,
    missing_channels: str | None = None,
    smooth: float | None = None,
) -> "Predictor":
    """Open a finished run, to classify new recordings with it.

    Only the run's folder is read, so it may have been moved or copied from another computer.

    Parameters
    ----------
    run : str or path-like
        The folder that training wrote.
    subject : str, optional
        Whose models to use. A run with one model a person (`split.per_subject=true`) needs it, and any other
        run refuses it.
    baseline : recording, list of recordings, or dict of str to recording, optional
        Signal of the person to be classified, where a recording is an `mne.io.Raw`, an `mne.Epochs`, an array or the
        path of a file.
        What is needed depends on how the run was trained:

        - `adapt=none`: nothing.
        - `adapt=align`: nothing, since each recording is aligned on itself. Further recordings of any classes help.
        - `adapt=baseline`: a baseline recording, made as in the study.
        - `adapt=recenter`: recordings that together hold every class alike.
        - `adapt=finetune`: a dict with one recording for each class.
    trust : bool, default False
        Whether to open a run of a user's own model, features or reader. That runs code from the run's folder, so
        allow it only if you trust whoever made the run. The parts that come with mindstate need no trust.
    sfreq, unit, ch_names, markers_from, stream : optional
        How to read a file, as for `read_raw`. Each replaces what the run read its own files with, and `ch_names=[]`
        keeps a file's own names. The first three also describe an array.
    missing_channels : {"error", "interpolate"}, optional
        What to do about channels of the run that a recording or a stream lacks: refuse it, or estimate them from the
        electrodes that it has. By default, the run's `data.missing_channels`. "intersect" refuses it too, since a
        trained model needs all of its channels.
    smooth : float, optional
        Also give each usable window the mean probabilities of the windows that ended in the last `smooth` seconds, in
        `Prediction.windows` and in the answers of a `LiveClassifier`. That is steadier, and late by about half of
        `smooth`. Verdicts stay as they are. A run of epochs at markers refuses it.

    Returns
    -------
    Predictor
        Its `predict` method gives the verdict on a recording.

    Raises
    ------
    MindstateError
        If the folder holds no finished run or is damaged, if `subject`, `baseline` or `smooth` does not suit the run,
        or if the run needs `trust`.

    Examples
    --------
    >>> import mindstate
    >>> run = mindstate.train("model=riemann", "data.simulate.n_subjects=5", "report.html=false")
    >>> predictor = mindstate.load(run.path)
    >>> predictor.shape.ch_names, predictor.shape.classes
    (['TP9', 'AF7', 'AF8', 'TP10'], ['effort', 'sabotage'])
    >>> predictor.predict("new_recording.csv").verdict  # doctest: +SKIP
    'effort'
    """
    reading = {"sfreq": sfreq, "unit": unit, "ch_names": ch_names, "markers_from": markers_from, "stream": stream}
    reading |= {"missing_channels": missing_channels}
    return Predictor(Run(run, trust), subject, baseline, reading, smooth=smooth)


class Predictor:
    """A finished run, ready to classify new recordings.

    `mindstate.load` makes one from a run's folder. It reads, cleans and cuts a recording as in training, classifies
    each usable window with the run's models, and turns their probabilities into one verdict.

    Parameters
    ----------
    run : Run
        A finished run.
    subject : str, optional
        Whose models to use, for a run with one model a person.
    baseline : recording, list of recordings, or dict of str to recording, optional
        Signal of the person, for a run that was trained with adaptation. See `mindstate.load`.
    reading : dict, optional
        The arguments of `mindstate.load` that say how to read a file.
    smooth : float, optional
        The seconds over which the windows' probabilities are smoothed. See `mindstate.load`.

    Attributes
    ----------
    config : Config
        The settings that the run was trained with.
    shape : Shape
        The channels (`ch_names`), sampling rate (`sfreq`), window length (`n_times`) and `classes` of its models.
    ensemble : Ensemble
        The models, adapted to the person if a baseline was given.
    decision_rule : DecisionRule
        Turns the windows' probabilities into a verdict.

    Raises
    ------
    MindstateError
        If `subject`, `baseline` or `smooth` does not suit the run.
    """

    def __init__(
        self,
        run: Run,
        subject: str | None = None,
        baseline: Baseline | None = None,
        reading: Mapping[str, Any] | None = None,
        *,
        smooth: float | None = None,
    ) -> None:
        run = run._trained
        self.config = run.config
        self.ensemble = Ensemble.of(run, subject)
        self.shape = self.ensemble.shape
        self._smoothing = None if smooth is None else Smoothing.of(smooth, self.config, self.shape.sfreq)
        self.decision_rule = DecisionRule(run, subject, _training_amplitudes(self.ensemble))
        self._reader = RunReader.of(run, self.shape.ch_names, reading or {})
        needs_recordings = self.config.data.items or self._reader.preprocessing.has_own_reader
        self._training_recordings = run.read_json("recordings.json") if needs_recordings else {}
        check_baseline(run, baseline)
        self._aligner = Aligner.of_run(run.results).get(ALL_FOLDS)
        self._further: list[Answers] = []  # to the person's other recordings, on which `_aligner` aligns too
        if baseline is not None:
            self._adapt(baseline)

    def predict(self, raw: Recording, missing_channels: str | None = None) -> Any:
        """Classify a recording.

        Parameters
        ----------
        raw : path-like, mne.io.Raw, mne.Epochs or ndarray
            The unfiltered recording, which is left unchanged. Channels are matched by name, those that the run does
            not read are ignored, and the rate is changed as needed.

            - A file is read as the run's own files were. A folder stands for each recording in it.
            - An array has the shape (n_epochs, n_chans, n_times) or (n_chans, n_times). It is in µV, with the
              channels and the rate of `shape`. The epochs of an evoked response begin at `shape.tmin`.
        missing_channels : {"error", "interpolate"}, optional
            As for `mindstate.load`, for this call alone.

        Returns
        -------
        Prediction
            The verdict on the whole recording, with each window's probabilities in `windows`. Poor or too little
            signal raises no error: the verdict is then "inconclusive", with the reason. Its `notes` say which of the
            run's settings could not be applied. For a folder, there is a dict of these by each file's path.

        Raises
        ------
        MindstateError
            If the file cannot be read, if a channel of the run is missing and not interpolated, or if epochs do not
            cover the stretch that the run was trained on.
        """
        reader = self._reader.with_missing_channels(missing_channels)
        if not (isinstance(raw, str | PathLike) and _is_folder(Path(raw))):
            return self._predict_one(raw, reader)
        predictions = {}
        for path in self._recordings_in(os.fspath(raw)):
            try:
                predictions[path] = self._predict_one(path, reader)
            except MindstateError as error:  # one bad file does not stop the others
                warn(str(error))
                predictions[path] = self._unusable(error)
        return predictions

    def _recordings_in(self, path: str) -> list[str]:
        """List the recordings below a folder. Any other path stands for itself, unless it is a study.yaml."""
        folder = Path(path)
        if not _is_folder(folder):
            return [] if folder.name.lower() in _description.NAMES else [path]
        own_suffixes = {Path(name).suffix.lower() for name in self._training_recordings} - {""}
        names = [entry.path for entry in bids.entries(folder)] if bids.is_bids(folder) else []
        names = names or recordings_in(folder, tuple(own_suffixes))
        if not names:
            raise MindstateError(f"{path} holds no recording.\nName the files, or the folder that holds them.")
        return [str(folder / name) for name in names]

    def _predict_one(self, recording: Recording, reader: RunReader) -> Prediction:
        study, dropped, notes, trouble, mix, to_check, contact = cut_recording(
            recording, reader, self.config, self.shape
        )
        clean_rows = np.flatnonzero(dropped == "")
        usable_rows, answers = self._classify(study, clean_rows)
        dropped[np.setdiff1d(clean_rows, usable_rows)] = "variance"
        probabilities = np.full((len(dropped), len(self.shape.classes)), np.nan)
        probabilities[usable_rows] = answers.probabilities
        if self._aligner and len(usable_rows):
            others = [
                other for other in self._further if not np.array_equal(other.probabilities, answers.probabilities)
            ]
            alignment = self._aligner.alignment(Series.joined([*others, answers]))
            probabilities[usable_rows] = alignment(answers.probabilities)
            notes = [*notes, alignment.describe()]

        fraction = len(usable_rows) / max(1, len(dropped))
        profile = _profile(to_check, dropped)
        if self.config.data.items:  # the test holds for any signal
            prediction = self._name_item(study, usable_rows, probabilities[usable_rows], fraction)
            notes += self._doubts(profile, trouble)
        else:
            seconds = covered_seconds(study.table.iloc[usable_rows], self.shape.sfreq).sum()
            trouble = "; ".join(filter(None, [self._why_no_verdict(), trouble])) or None
            prediction = self.decision_rule._judge(probabilities[usable_rows], profile, fraction, seconds, trouble)
        windows = self._window_table(study, probabilities, dropped)
        delay = self._smoothing.delay if self._smoothing else None
        notes = [*notes, *prediction.notes]
        prediction = replace(prediction, _profile=profile, _poor_contact=contact)
        return replace(prediction, windows=windows, notes=notes, interpolated=mix.estimates, smoothing_delay=delay)

    def _classify(self, study: Study, rows: np.ndarray) -> tuple[np.ndarray, Answers]:
        """Give those of the rows that pass the variance rule, and the models' answers to them."""
        ensemble = self.ensemble
        if len(rows):
            rows = rows[~ensemble.over(study, rows, ensemble.too_variable)]
        if not len(rows):
            return rows, Answers(np.empty((0, len(self.shape.classes))), np.empty(0))
        starts = study.table["start"].to_numpy()[rows] / self.shape.sfreq
        return rows, Answers(ensemble.over(study, rows, ensemble.probabilities), starts)

    def _doubts(self, profile: signal_check._Profile, trouble: str | None) -> list[str]:
        """Word as notes what is wrong with a signal that gets no verdict of its own."""
        problems = [trouble, self.decision_rule._check.faults(profile)]
        return [f"Check the signal: {problem}." for problem in problems if problem]

    def _name_item(self, study: Study, rows: np.ndarray, probabilities: np.ndarray, fraction: float) -> Prediction:
        shown = study.table["item"].to_numpy()[rows]
        prediction = self.decision_rule.on_items(probabilities, shown, fraction)
        if not len(rows):
            return prediction
        absent = [item for item in self.config.data.candidates if item not in shown]
        name = study.table["recording"].iloc[0]
        if absent:
            warn(f"{name} has no usable epoch of the item {listing(absent)}, which therefore cannot be named.")
        if known_recordings(study, self._training_recordings):
            warn(f"{name}: {_TRAINED_ON}")
            prediction.notes.insert(0, _TRAINED_ON)
        epochs = p300_epochs(study, rows)
        return replace(
            prediction, amplitude_difference=amplitude_difference(epochs), item_responses=item_responses(epochs)
        )

    def nothing(self, reason: str) -> Prediction:
        """Give the answer for a recording that has no signal to classify, such as an unreadable file.

        Parameters
        ----------
        reason : str
            Why there is none.

        Returns
        -------
        Prediction
            An inconclusive one with that reason, in which all classes are equally likely.
        """
        if self.config.data.items:
            return self.decision_rule.on_items(np.empty((0, len(self.shape.classes))), np.empty(0), 0.0, reason)
        without_signal = self.decision_rule(np.empty(0), np.empty(0), fraction=0.0, seconds=0.0)
        return replace(without_signal, reason=reason)

    def _unusable(self, cause: object) -> Prediction:
        return self.nothing(f"the file cannot be used: {cause}")

    def _why_no_verdict(self) -> str | None:
        """Tell if the run takes its classes from markers, so that a recording has no one class."""
        if classifies_single_epochs(self.config.data):
            return SINGLE_EPOCHS
        return None

    def _window_table(self, study: Study, probabilities: np.ndarray, dropped: np.ndarray) -> pd.DataFrame:
        times = study.table[["start", "stop"]] / self.shape.sfreq
        columns = {}
        for index, name in enumerate(self.shape.classes):
            columns[f"p_{name}"] = probabilities[:, index].round(WINDOW_DECIMALS)
        table = times.assign(**columns, dropped=dropped)
        if self._smoothing:
            table[_smoothed_columns(self.shape.classes)] = self._smoothing.of_recording(study.table, probabilities)
            table["smoothing_delay"] = self._smoothing.delay
        return table.assign(item=study.table["item"]) if self.config.data.items else table

    def _adapt(self, baseline: Baseline) -> None:
        calibration = []
        all_notes = []
        for recording in list_recordings(baseline, self.shape.classes):
            study, dropped, notes, trouble, _, to_check, _ = cut_recording(
                recording, self._reader, self.config, self.shape
            )
            notes += self._doubts(_profile(to_check, dropped), trouble)
            all_notes += [f"A baseline: {note}" for note in notes]
            calibration.append((study, np.flatnonzero(dropped == "")))
        self.decision_rule.notes[:0] = dict.fromkeys(all_notes)
        n_usable = [len(rows) for _, rows in calibration]
        if 0 in n_usable or not (calibration or self._aligner):
            raise MindstateError("A baseline recording has no usable window.\nCheck it with `mindstate inspect`.")
        if self.config.adapt.name == "recenter" and len(calibration) == 1:
            warn("Recentring on one recording is sound only if that holds every class alike; else it erases the class.")

        if self._aligner:
            self._further = [self._classify(study, rows)[1] for study, rows in calibration]
            self.decision_rule.notes[:0] = [_RATES_ARE_OF_ONE] if calibration else []
            return
        labels = None
        if isinstance(baseline, Mapping):
            labels = np.repeat(np.arange(len(calibration)), n_usable)
        self.ensemble = self.ensemble.adapted(calibration, labels)


def _profile(study: Study, dropped: np.ndarray) -> signal_check._Profile:
    """Measure the one recording of a study for the check of the signal."""
    (name,) = study.qualities
    checked = _windows_to_check(dropped == "", covered_seconds(study.table, study.shape.sfreq).sum())
    return signal_check._profile_of(study, name, np.flatnonzero(checked))


def _training_amplitudes(ensemble: Ensemble) -> np.ndarray:
    """Read each channel's amplitude off the fitted scaling. They are all alike unless `clean.normalize=channel`."""
    gains = np.linalg.norm(ensemble.pipelines[0].spatial.cpu().numpy(), axis=1)
    return 1 / np.maximum(gains, np.finfo(gains.dtype).tiny)


def _is_folder(path: Path) -> bool:
    """Tell a folder of recordings from a file, and from a recording that is itself a folder."""
    return path.is_dir() and path.suffix.lower() not in FOLDER_SUFFIXES
