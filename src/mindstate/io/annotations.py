"""Name and sort the annotations that readers write and everything else reads.

There are three kinds. A break says that the samples on either side are not neighbours in time. An artefact has
a description that begins with "BAD", as in MNE. Every other annotation is a marker of the experiment.
"""

from typing import NamedTuple

import mne
import numpy as np

GAP = "BAD_gap"
EPOCH_BORDER = "EDGE epoch"
SUBJECT_BORDER = "EDGE subject"
BLINK = "BAD_blink"
JAW_CLENCH = "BAD_jaw_clench"
BAD_CONTACT = "BAD_contact"
INTERPOLATED = "BAD_interpolated"
MARKER = "Marker/"
# How the description begins of a span that a table gives in a column of its own.
LABEL = "Label/"
SUBJECT = "Subject/"
SESSION = "Session/"
# How a break's description begins, in lower case: ours, then those of MNE, EEGLAB and BrainVision.
_BREAK_PREFIXES = (GAP.lower(), "edge", "bad boundary", "boundary", "bad_acq_skip", "new segment")


class Annotation(NamedTuple):
    """An annotation on the sample clock, which counts samples and so stands still during a gap."""

    onset: float  # seconds from the first sample
    duration: float  # seconds; 0 for an instant
    description: str  # such as BAD_blink or Marker/1


def annotations_of(raw: mne.io.BaseRaw) -> list[Annotation]:
    """List a recording's annotations, timed from its first sample even if it was cropped."""
    annotations = raw.annotations
    entries = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [
        Annotation(float(onset - raw.first_time), float(duration), str(description))
        for onset, duration, description in entries
    ]


def is_break(description: str) -> bool:
    """Tell whether an annotation is a gap, or a border between epochs or joined recordings."""
    return description.lower().startswith(_BREAK_PREFIXES)


def is_marker(description: str) -> bool:
    """Tell whether an annotation marks an event of the experiment, and so is neither a break nor an artefact."""
    return not is_break(description) and not description.lower().startswith("bad")


def segment_borders(notes: list[Annotation], sfreq: float, n_times: int) -> list[int]:
    """Give the first sample of each unbroken segment, followed by `n_times`. A break cuts at its start and its end."""
    border_samples = {0, n_times}
    for annotation in notes:
        if not is_break(annotation.description):
            continue
        for seconds in (annotation.onset, annotation.onset + annotation.duration):
            sample = round(seconds * sfreq)
            if 0 < sample < n_times:
                border_samples.add(sample)
    return sorted(border_samples)


def true_runs(mask: np.ndarray) -> np.ndarray:
    """Find the runs of True in a 1-D mask, as (n_runs, 2): the first position of each, and the one past its last."""
    changes = np.diff(mask, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def markers_from_column(values: np.ndarray, sfreq: float) -> list[Annotation]:
    """Make a marker, such as `Marker/3`, wherever a code begins in a column that holds 0 or NaN between events."""
    codes = np.nan_to_num(values)
    has_changed = np.diff(codes, prepend=0) != 0
    starts = np.flatnonzero(has_changed & (codes != 0))
    return [Annotation(sample / sfreq, 0.0, f"{MARKER}{codes[sample]:.15g}") for sample in starts]
