"""From a Raw to a filtered signal, with its breaks, markers and spoilt spans."""

from dataclasses import dataclass
from itertools import pairwise

import mne
import numpy as np

from mindstate.config import Clean
from mindstate.errors import MindstateError, listing
from mindstate.io import annotations as ann
from mindstate.io import limits
from mindstate.preprocess.artefacts import Spans, annotated_spans, flat_spans
from mindstate.preprocess.filters import filter_stretch, resample


@dataclass
class Layout:
    """What windows must respect in one recording."""

    borders: list[int]  # samples at which unbroken stretches begin, and the end of the last
    markers: list[ann.Annotation]
    spoilt: dict[str, Spans]
    epoched: bool


def clean_raw(
    name: str, raw: mne.io.BaseRaw, ch_names: list[str], sfreq: float, clean: Clean
) -> tuple[np.ndarray, Layout]:
    """Return the channels `ch_names` at `sfreq`, filtered, as (n_times, n_chans) float32 in µV."""
    if missing := [ch for ch in ch_names if ch not in raw.ch_names]:
        raise MindstateError(
            f"{name} lacks the channels {listing(missing)}; it has {listing(raw.ch_names, 20)}.\n"
            "Leave the file out, or train with data.channels set to channels that every file has."
        )
    own, notes = raw.info["sfreq"], ann.annotations_of(raw)
    limits.check_values(name, len(ch_names), raw.n_times * sfreq / own)
    old = ann.segment_borders(notes, own, raw.n_times)
    new = [round(border * sfreq / own) for border in old]
    spoilt = annotated_spans(notes)
    signal = np.empty((new[-1], len(ch_names)), np.float32)
    step = max(1, 2**22 // raw.n_times)  # a few channels at a time bound the float64 copies
    for first in range(0, len(ch_names), step):
        values = 1e6 * raw.get_data([raw.ch_names.index(ch) for ch in ch_names[first : first + step]])
        if not (np.abs(values) < 1e15).all():
            raise MindstateError(f"{name} holds values that are no voltages.\nCut them out or repair them.")
        spoilt["flat"] = spoilt.get("flat", []) + [s for channel in values for s in flat_spans(channel, own)]
        for (a, b), (c, d) in zip(pairwise(old), pairwise(new), strict=True):
            if d > c:
                stretch = resample(values[:, a:b], sfreq / own, d - c)
                signal[c:d, first : first + step] = filter_stretch(stretch, clean, sfreq).T
    markers = [note for note in notes if ann.is_marker(note.description)]
    epoched = any(note.description == ann.EPOCH_BORDER for note in notes)
    return signal, Layout(sorted(set(new)), markers, spoilt, epoched)
