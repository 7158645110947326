"""Play a recording of any headset to a `LiveClassifier`."""

import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import mne

from mindstate.io import annotations as ann
from mindstate.live._classifier import LiveClassifier
from mindstate.live._windows import Answer

_CHUNK_SECONDS = 0.05


def play(raw: mne.io.BaseRaw, classifier: LiveClassifier, speed: float) -> Iterator[list[Answer]]:
    """Push a recording's samples, gaps and annotations in their order, and yield the answers to each chunk.

    The classifier must be for the recording's rate and channels. A `speed` of 1 is real time, and 0 never waits.
    """
    sfreq = raw.info["sfreq"]
    annotations = ann.annotations_of(raw)
    breaks = set(ann.segment_borders(annotations, sfreq, raw.n_times)[1:-1])
    marks_by_sample = defaultdict(list)
    for annotation in annotations:
        marks_by_sample[min(max(round(annotation.onset * sfreq), 0), raw.n_times - 1)].append(annotation)
    borders = {*range(0, raw.n_times, max(1, round(_CHUNK_SECONDS * sfreq))), *breaks, *marks_by_sample, raw.n_times}

    microvolts = 1e6 * raw.get_data()
    began = time.monotonic()
    for start, stop in pairwise(sorted(borders)):
        if speed:
            time.sleep(max(0.0, began + stop / sfreq / speed - time.monotonic()))
        answers = classifier.break_off() if start in breaks else []
        for annotation in marks_by_sample.get(start, []):
            classifier.mark(annotation.description, duration=annotation.duration)
        yield answers + classifier.push(microvolts[:, start:stop])
