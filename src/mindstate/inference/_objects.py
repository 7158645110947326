"""Turn a Raw, Epochs or an array into one recording to classify, by the rules of `from_mne` and `from_arrays`."""

import math
from collections.abc import Mapping
from typing import Any

import mne
import numpy as np

from mindstate.datasets._objects import as_epochs, as_recording, checked_volts
from mindstate.datasets.arguments import as_names, standard_names
from mindstate.errors import MindstateError, listing, warn
from mindstate.features.extractor import Shape
from mindstate.study.epochs import epoch_onsets, lay_end_to_end, loaded_copy
from mindstate.study.source import Entry, EpochEntry

UNNAMED = "The recording"  # in messages about one that came from no file
_ROUNDING_ERROR = 1e-6  # samples; must not make a whole number of samples one longer


def with_trigger_markers(name: str, raw: mne.io.BaseRaw, ch_names: list[str]) -> mne.io.BaseRaw:
    """Give a Raw whose annotations also hold the events of its stim channels."""
    if "stim" not in raw.get_channel_types() or not set(ch_names) <= set(raw.ch_names):
        return raw
    return as_recording(name, raw, raw.get_data(ch_names), ch_names)[0]


def join_epochs(epochs: mne.BaseEpochs, shape: Shape) -> tuple[mne.io.BaseRaw, list[Entry]]:
    """Lay epochs end to end. A run of evoked responses gets the same stretch of each as in training."""
    epochs = loaded_copy(epochs)
    signal = epochs.get_data(verbose="error")
    sfreq = epochs.info["sfreq"]
    onsets = epoch_onsets(epochs, signal)
    if shape.tmin is not None:
        seconds = shape.n_times / shape.sfreq
        first = round((shape.tmin - epochs.tmin) * sfreq)
        stop = first + math.ceil(seconds * sfreq - _ROUNDING_ERROR)
        if first < 0 or stop > signal.shape[2]:
            raise MindstateError(
                f"The epochs span {epochs.tmin:g} to {epochs.tmax:g} s, but the run reads {seconds:g} s from "
                f"{shape.tmin:g} s on.\nCut them as for training."
            )
        signal = signal[..., first:stop]
        onsets = [onset + first / sfreq for onset in onsets]
    entries: list[Entry] = [EpochEntry(UNNAMED, "", position=i, onset=onset) for i, onset in enumerate(onsets)]
    return lay_end_to_end(signal, epochs.ch_names, sfreq), entries


def array_as_epochs(X: Any, shape: Shape, given: Mapping[str, Any]) -> mne.BaseEpochs:
    """Check an array of shape (n_epochs, n_chans, n_times) or (n_chans, n_times), which is then one epoch.

    It is in µV, with the run's channels and rate, unless `given` has a `unit`, `ch_names` or an `sfreq`.
    """
    signal = as_epochs(X, may_be_one=True)
    sfreq = given.get("sfreq") or shape.sfreq
    ch_names = shape.ch_names
    if given.get("ch_names"):
        ch_names = standard_names("ch_names", as_names("ch_names", given["ch_names"], signal.shape[1], "channel"))
    if signal.shape[1] != len(ch_names):
        raise MindstateError(
            f"X has the shape {tuple(np.shape(X))}, but the run reads {len(ch_names)} channels: {listing(ch_names)}.\n"
            "Give (n_epochs, n_chans, n_times) in that order, or name the rows with load(run, ch_names=[…])."
        )
    seconds = shape.n_times / shape.sfreq
    if shape.tmin is not None and abs(signal.shape[2] / sfreq - seconds) > 1 / shape.sfreq:
        raise MindstateError(
            f"X has epochs of {signal.shape[2] / sfreq:g} s, but the run reads {seconds:g} s from {shape.tmin:g} s on, "
            "and an array does not say when its events were.\nCut it as for training, or give Epochs or a Raw."
        )
    volts, doubts = checked_volts(signal, ch_names, sfreq, given.get("unit") or "uV")
    for message in doubts:
        warn(message)
    return mne.EpochsArray(volts, mne.create_info(ch_names, sfreq, "eeg"), tmin=shape.tmin or 0.0, verbose="error")
