"""A finished run, applied to new recordings. It needs neither the training data nor the cache."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd

from mindstate.config import Data
from mindstate.errors import MindstateError, collect_warnings, listing, warn
from mindstate.inference import signal_check
from mindstate.inference.ensemble import Ensemble
from mindstate.inference.verdict import DecisionRule, Prediction
from mindstate.io import read_raw
from mindstate.io.channels import normalize
from mindstate.preprocess.cleaning import clean_raw
from mindstate.renamed import renamed_attribute
from mindstate.results.run import Run
from mindstate.study.epochs import epoch_onsets, lay_end_to_end, loaded_copy
from mindstate.study.labels import FILE_LABEL
from mindstate.study.reader import sample_evenly
from mindstate.study.signals import Signals
from mindstate.study.source import Entry, EpochEntry
from mindstate.study.study import Study, covered_seconds
from mindstate.study.windows import NoWindowError, cut_windows, drop_reasons

Recording: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs | str | PathLike[str]
Baseline: TypeAlias = Recording | Sequence[Recording] | Mapping[str, Recording]
_UNNAMED = "The recording"
_NEEDS = {
    "baseline": "a baseline recording of the person, made as in the study: --baseline FILE",
    "recenter": "recordings of the person that hold every class alike: --baseline FILE for each",
    "finetune": "a labelled recording of the person for each class: --baseline CLASS=FILE for each",
}


def load(
    run: str | PathLike[str], subject: str | None = None, baseline: Baseline | None = None, *, trust: bool = False
) -> "Predictor":
    """Open a run folder for predictions.

    A per-person run needs `subject`. An adapted run needs `baseline`: one or more recordings of the person,
    as Raw objects or paths; for a fine-tuned run, a mapping from each class to one. A run of a user's own model
    needs `trust=True`, because opening it runs code from its folder.
    """
    return Predictor(Run(run, trust), subject, baseline)


@renamed_attribute("judge", "decision_rule")
class Predictor:
    def __init__(self, run: Run, subject: str | None = None, baseline: Baseline | None = None) -> None:
        self.config, self.ensemble = run.config, Ensemble.of(run, subject)
        self.shape, self.decision_rule = self.ensemble.shape, DecisionRule(run, subject)
        name = self.config.adapt.name
        if name == "none" and baseline is not None:
            raise MindstateError(f"{run.path} was trained without adaptation.\nLeave the baseline out.")
        if name != "none":
            if baseline is None or isinstance(baseline, Mapping) != (name == "finetune"):
                raise MindstateError(
                    f"{run.path} was trained with adapt={name}.\nIt needs {_NEEDS[name]} (baseline= in Python)."
                )
            self._adapt(baseline)

    def predict(self, raw: Recording) -> Prediction:
        """One verdict for a recording. Channels are matched by name, and the rate is changed as needed."""
        study, dropped = self._windows(raw)
        shape, ensemble = self.shape, self.ensemble
        if len(rows := np.flatnonzero(dropped == "")):
            dropped[rows[ensemble.over(study, rows, ensemble.too_variable)]] = "variance"
        found = np.full((len(dropped), len(shape.classes)), np.nan)
        if len(rows := np.flatnonzero(dropped == "")):
            found[rows] = ensemble.over(study, rows, ensemble.probabilities)
        kinds = set((self.config.data.events or {}).values()) - {FILE_LABEL}
        trouble = "this run classifies single epochs, and not whole recordings" if len(kinds) > 1 else None
        sample = study.gather(sample_evenly(rows, signal_check.WINDOWS)) if len(rows) else np.empty(0)
        seconds = covered_seconds(study.table.iloc[rows], shape.sfreq).sum()
        prediction = self.decision_rule(found[rows], sample, len(rows) / max(1, len(dropped)), seconds, trouble)
        columns = {f"p_{name}": found[:, i].round(7) for i, name in enumerate(shape.classes)}
        prediction.windows = (study.table[["start", "stop"]] / shape.sfreq).assign(**columns, dropped=dropped)
        return prediction

    def nothing(self, reason: str) -> Prediction:
        """The answer where there is no signal to judge."""
        return replace(self.decision_rule(np.empty(0), np.empty(0), 0.0, 0.0), reason=reason)

    def _windows(self, recording: Recording) -> tuple[Study, np.ndarray]:
        """All windows of a recording, and for each the rule that drops it, if any."""
        config, shape = self.config, self.shape
        entries = None
        if isinstance(recording, mne.BaseEpochs):
            recording, entries = self._end_to_end(recording)
        if isinstance(recording, mne.io.BaseRaw):
            raw, known = recording, recording.info.get("temp")
            name = known.get("name", _UNNAMED) if isinstance(known, dict) else _UNNAMED
            if not set(shape.ch_names) <= set(raw.ch_names) and len({*map(normalize, raw.ch_names)}) == len(
                raw.ch_names
            ):
                raw = raw.copy().rename_channels(normalize, verbose="error")
        else:
            name, raw = Path(recording).name, read_raw(recording)
        signal, layout = clean_raw(name, raw, shape.ch_names, shape.sfreq, config.clean)
        signals, data = Signals(signal, len(shape.ch_names)), Data(events=config.data.events, tmin=config.data.tmin)
        try:
            with collect_warnings():
                table = cut_windows(entries or [Entry(name, "")], {name: layout}, data, config.window, shape.sfreq)
        except NoWindowError:
            wanted = (
                f"epoch at the markers {listing(data.events)}"
                if data.events
                else f"window of {config.window.seconds:g} s"
            )
            warn(f"{name} holds no {wanted}.")
            empty = pd.DataFrame(columns=["start", "stop", "first"], dtype=int)
            return Study(empty, signals, shape), np.empty(0, object)
        return Study(table, signals, shape), drop_reasons(table, {name: layout}, signals, config.clean, shape.sfreq)

    def _end_to_end(self, epochs: mne.BaseEpochs) -> tuple[mne.io.BaseRaw, list[Entry]]:
        """Epochs as one recording. A run of evoked responses gets the same stretch of each as in training."""
        epochs = loaded_copy(epochs)
        signal = epochs.get_data(verbose="error")
        sfreq = epochs.info["sfreq"]
        onsets = epoch_onsets(epochs, signal)
        if self.shape.tmin is not None:
            seconds = self.shape.n_times / self.shape.sfreq
            first = round((self.shape.tmin - epochs.tmin) * sfreq)
            stop = first + math.ceil(seconds * sfreq - 1e-6)
            if first < 0 or stop > signal.shape[2]:
                raise MindstateError(
                    f"The epochs span {epochs.tmin:g} to {epochs.tmax:g} s, but the run reads {seconds:g} s from "
                    f"{self.shape.tmin:g} s on.\nCut them as for training."
                )
            signal = signal[..., first:stop]
            onsets = [onset + first / sfreq for onset in onsets]
        entries: list[Entry] = [EpochEntry(_UNNAMED, "", position=i, onset=onset) for i, onset in enumerate(onsets)]
        return lay_end_to_end(signal, epochs.ch_names, sfreq), entries

    def _adapt(self, baseline: Baseline) -> None:
        if isinstance(baseline, Mapping):
            if set(baseline) != set(self.shape.classes):
                raise MindstateError(f"Fine-tuning needs one recording of each class: {listing(self.shape.classes)}.")
            recordings = [baseline[name] for name in self.shape.classes]
        else:
            recordings = (
                [baseline] if isinstance(baseline, mne.io.BaseRaw | mne.BaseEpochs | str | PathLike) else list(baseline)
            )
        given = [(study, np.flatnonzero(dropped == "")) for study, dropped in map(self._windows, recordings)]
        if not given or not all(len(rows) for _, rows in given):
            raise MindstateError("A baseline recording has no usable window.\nCheck it with `mindstate inspect`.")
        if self.config.adapt.name == "recenter" and len(given) == 1:
            warn("Recentring on one recording is sound only if that holds every class alike; else it erases the class.")
        labels = np.repeat(np.arange(len(given)), [len(rows) for _, rows in given])
        self.ensemble = self.ensemble.adapted(given, labels if isinstance(baseline, Mapping) else None)
