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


class Note(NamedTuple):
    """An annotation on the sample clock, in seconds from the first sample."""

    onset: float
    duration: float
    description: str


def notes_of(raw: mne.io.BaseRaw) -> list[Note]:
    found = raw.annotations
    return [
        Note(float(onset - raw.first_time), float(duration), str(text))
        for onset, duration, text in zip(found.onset, found.duration, found.description, strict=True)
    ]


def is_break(description: str) -> bool:
    """Whether the samples on either side of this annotation are not neighbours in time."""
    return description.lower().startswith(_BREAKS)


def is_marker(description: str) -> bool:
    return not is_break(description) and not description.lower().startswith("bad")


def borders(notes: list[Note], sfreq: float, n_times: int) -> list[int]:
    """Samples at which unbroken stretches begin, and the end of the last."""
    cuts = [t for note in notes if is_break(note.description) for t in (note.onset, note.onset + note.duration)]
    return sorted({0, n_times, *(min(max(round(t * sfreq), 0), n_times) for t in cuts)})


def runs(mask: np.ndarray) -> np.ndarray:
    """Start and stop of each run of True, with shape (n_runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def marker_notes(values: np.ndarray, sfreq: float) -> list[Note]:
    """Markers from a column that holds 0 or nothing between events. A held value counts once."""
    values = np.nan_to_num(values)
    starts = np.flatnonzero((values != 0) & (np.diff(values, prepend=0) != 0))
    return [Note(i / sfreq, 0.0, f"{MARKER}{values[i]:.15g}") for i in starts]
