"""From a new recording, in whatever form it comes, to its windows."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from mindstate.config import Config, Data
from mindstate.datasets._objects import with_marks
from mindstate.errors import MindstateError, collect_warnings, listing, warn
from mindstate.features.extractor import Shape
from mindstate.inference import _limits
from mindstate.inference._described import reader_for
from mindstate.inference._objects import UNNAMED, array_as_epochs, join_epochs, with_trigger_markers
from mindstate.inference._reading import RunReader
from mindstate.preprocess._channel_mix import ChannelMix, input_channels, mix_of_raw
from mindstate.preprocess._missing_channels import TOO_LITTLE_SCALP, uses_nearest
from mindstate.preprocess.cleaning import clean_raw
from mindstate.study._preprocessing import reading_details
from mindstate.study.signals import Signals
from mindstate.study.source import Entry
from mindstate.study.study import Study
from mindstate.study.windows import NoWindowError


class Windows(NamedTuple):
    """All windows of one recording."""

    study: Study
    dropped: np.ndarray  # for each window, the rule that drops it, or ""
    notes: list[str]  # on how it was read
    trouble: str | None  # why its rate allows no verdict
    mix: ChannelMix
    to_check: Study  # `study`, with any further electrodes from which missing channels were interpolated
    poor_contact: dict[str, float]  # the share of the time in which the headset reported that of each electrode


def cut_recording(recording: Any, reader: RunReader, config: Config, shape: Shape) -> Windows:
    """Read a file or take in an object, clean it as the run's own recordings were, and cut all its windows."""
    reader = reader_for(recording, reader)
    name, raw, entries, notes = _as_raw(recording, reader, config, shape)
    trouble, rate_notes = _limits.low_rate(raw.info["sfreq"], shape.sfreq, config)
    notes = [*notes, *rate_notes]
    data = config.data
    if data.crop != (None, None):
        notes.append(f"The run used data.crop={list(data.crop)} of each file, but here all signal is classified.")
    # A new recording has no labels, so only the keys that place windows apply.
    unlabelled = Data(**reader.preprocessing.data.model_dump(include={"events", "items", "target_item", "tmin"}))
    preprocessing = replace(reader.preprocessing, data=unlabelled)

    mix = mix_of_raw(name, raw, shape.ch_names, preprocessing.clean, reader.missing_channels)
    if uses_nearest(mix.missing):
        warn(f"{name} lacks {listing(mix.missing)}. {TOO_LITTLE_SCALP}")
    wide = mix.with_spare()
    signal, layout = clean_raw(name, raw, wide.ch_names, shape.sfreq, preprocessing.clean, wide)
    n_chans = len(shape.ch_names)
    signals = Signals(np.ascontiguousarray(signal[:, :n_chans]), n_chans)
    qualities = {name: mix.quality(raw)}
    notes += mix.notes + reader.reference_notes(raw)
    try:
        with collect_warnings():
            table, dropped = preprocessing.cut(entries or [Entry(name, "")], {name: layout}, signals, shape.sfreq)
    except NoWindowError:
        if unlabelled.epoch_markers:
            warn(f"{name} holds no epoch at the markers {listing(unlabelled.epoch_markers)}.")
        else:
            warn(f"{name} holds no window of {preprocessing.window.seconds:g} s.")
        table = pd.DataFrame(columns=["start", "stop", "first", "item"], dtype=int)
        dropped = np.empty(0, object)
    study = Study(table, signals, shape, qualities=qualities)
    to_check = replace(study, signals=Signals(signal, len(wide.ch_names)), shape=replace(shape, ch_names=wide.ch_names))
    return Windows(study, dropped, notes, trouble, mix, to_check, reading_details(raw).get("poor_contact", {}))


def _as_raw(
    recording: Any, reader: RunReader, config: Config, shape: Shape
) -> tuple[str, mne.io.BaseRaw, list[Entry], list[str]]:
    """Give a recording's name, its signal, an entry for each of any epochs, and the notes on its reading."""
    if isinstance(recording, str | PathLike):
        raw, notes = reader.read(Path(recording))
        return Path(recording).name, raw, [], notes
    if isinstance(recording, mne.io.BaseRaw):
        name = reading_details(recording).get("name", UNNAMED)
        raw, notes = reader.adopt(recording)
        sources = mix_of_raw(name, raw, shape.ch_names, config.clean, reader.missing_channels).sources
        needed = [ch for ch in raw.ch_names if ch in sources or ch in shape.ch_names]
        return name, with_marks(with_trigger_markers(name, raw, needed), raw), [], notes
    if config.data.items:
        raise MindstateError(
            "A concealed-item test cuts its own epochs, after filtering the whole recording as in training.\n"
            "Give the Raw, with the items as its annotations."
        )
    if isinstance(recording, mne.BaseEpochs):
        epochs, notes = reader.adopt(recording)
    else:
        given = reader.preprocessing.data.model_dump(exclude=set(reader.inherited))
        rows = replace(shape, ch_names=input_channels(shape.ch_names, config.clean))
        epochs, notes = array_as_epochs(recording, rows, given), []
        if config.data.resample and not given.get("sfreq"):
            notes.append(f"The array is taken to have the run's rate, {shape.sfreq:g} Hz. sfreq= gives another.")
    raw, entries = join_epochs(epochs, shape)
    return UNNAMED, with_marks(raw, epochs), entries, notes
