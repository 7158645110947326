"""The annotations that readers write and everything else reads."""

from typing import NamedTuple

import mne
import numpy as np

GAP = "BAD_gap"
EPOCH_BORDER = "EDGE epoch"
BLINK = "BAD_blink"
JAW_CLENCH = "BAD_jaw_clench"
BAD_CONTACT = "BAD_contact"
MARKER = "Marker/"
_BREAKS = (GAP.lower(), "edge", "bad boundary", "boundary", "bad_acq_skip", "new segment")


class Annotation(NamedTuple):
    """An annotation on the sample clock, in seconds from the first sample."""

    onset: float
    duration: float
    description: str


def annotations_of(raw: mne.io.BaseRaw) -> list[Annotation]:
    found = raw.annotations
    return [
        Annotation(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(found.onset, found.duration, found.description, strict=True)
    ]


def is_break(description: str) -> bool:
    """Whether the samples on either side of this annotation are not neighbours in time."""
    return description.lower().startswith(_BREAKS)


def is_marker(description: str) -> bool:
    return not is_break(description) and not description.lower().startswith("bad")


def segment_borders(notes: list[Annotation], sfreq: float, n_times: int) -> list[int]:
    """Samples at which unbroken stretches begin, and the end of the last."""
    cuts = [t for note in notes if is_break(note.description) for t in (note.onset, note.onset + note.duration)]
    return sorted({0, n_times, *(min(max(round(t * sfreq), 0), n_times) for t in cuts)})


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Start and stop of each run of True, with shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def markers_from_column(values: np.ndarray, sfreq: float) -> list[Annotation]:
    """Markers from a column that holds 0 or nothing between events. A held value counts once."""
    values = np.nan_to_num(values)
    starts = np.flatnonzero((values != 0) & (np.diff(values, prepend=0) != 0))
    return [Annotation(i / sfreq, 0.0, f"{MARKER}{values[i]:.15g}") for i in starts]


# Names of release 0.1.
Note = Annotation
notes_of = annotations_of
marker_notes = markers_from_column
runs = true_runs
borders = segment_borders
