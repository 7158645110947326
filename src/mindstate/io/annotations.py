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
    """An annotation on the sample clock, which counts samples and so stands still during a gap.

    Attributes
    ----------
    onset : float
        The start, in seconds from the first sample.
    duration : float
        The length, in seconds. It is 0 for an instant.
    description : str
        What happened, such as `BAD_blink` or `Marker/1`.
    """

    onset: float
    duration: float
    description: str


def annotations_of(raw: mne.io.BaseRaw) -> list[Annotation]:
    """List the annotations of a recording, timed from its first sample.

    Parameters
    ----------
    raw : mne.io.BaseRaw
        The recording. It may have been cropped.

    Returns
    -------
    list of Annotation
        The annotations, in MNE's order.
    """
    annotations = raw.annotations
    entries = zip(annotations.onset, annotations.duration, annotations.description, strict=True)
    return [
        Annotation(float(onset - raw.first_time), float(duration), str(description))
        for onset, duration, description in entries
    ]


def is_break(description: str) -> bool:
    """Tell whether an annotation separates samples that are not neighbours in time.

    Parameters
    ----------
    description : str
        The annotation's description, in any letter case.

    Returns
    -------
    bool
        True for a gap, or a border between epochs or joined recordings.
    """
    return description.lower().startswith(_BREAK_PREFIXES)


def is_marker(description: str) -> bool:
    """Tell whether an annotation marks an event of the experiment.

    Parameters
    ----------
    description : str
        The annotation's description, in any letter case.

    Returns
    -------
    bool
        True if it is neither a break nor an artefact.
    """
    return not is_break(description) and not description.lower().startswith("bad")


def segment_borders(notes: list[Annotation], sfreq: float, n_times: int) -> list[int]:
    """Find the samples at which breaks cut a recording into unbroken segments.

    Parameters
    ----------
    notes : list of Annotation
        The recording's annotations. Only the breaks count, each with its start and its end.
    sfreq : float
        The sampling rate, in Hz.
    n_times : int
        The number of samples in the recording.

    Returns
    -------
    list of int
        The first sample of each segment in rising order, followed by `n_times`.
    """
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
    """Find the runs of consecutive True values.

    Parameters
    ----------
    mask : ndarray of bool, shape (n_times,)
        The values to search.

    Returns
    -------
    ndarray of int, shape (n_runs, 2)
        The first position of each run, and the position just past its last.
    """
    changes = np.diff(mask, prepend=False, append=False)
    return np.flatnonzero(changes).reshape(-1, 2)


def markers_from_column(values: np.ndarray, sfreq: float) -> list[Annotation]:
    """Turn a column of event codes into markers.

    Parameters
    ----------
    values : ndarray, shape (n_times,)
        The code at each sample, with 0 or NaN between events. A code that is held counts once.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    list of Annotation
        One marker, such as `Marker/3`, wherever a code begins.
    """
    codes = np.nan_to_num(values)
    has_changed = np.diff(codes, prepend=0) != 0
    starts = np.flatnonzero(has_changed & (codes != 0))
    return [Annotation(sample / sfreq, 0.0, f"{MARKER}{codes[sample]:.15g}") for sample in starts]
