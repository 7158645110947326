"""Rules that find spoilt signal. Spans are (start, stop) in seconds; signals are in µV."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mindstate.io import annotations as ann

Spans = list[tuple[float, float]]

# The headset reports a blink or a clench as an instant, somewhere inside the artefact.
MARGIN = (0.2, 0.4)  # seconds before and after that instant
FLAT_SECONDS = 0.25
_PIECE_SECONDS = 0.05
_RULES = {ann.BLINK: "blink", ann.JAW_CLENCH: "jaw_clench", ann.BAD_CONTACT: "contact"}
_RULES_WITH_MARGIN = ("blink", "jaw_clench")


def annotated_spans(notes: Iterable[ann.Annotation]) -> dict[str, Spans]:
    """Collect the spans that a recording's annotations call bad.

    Parameters
    ----------
    notes : iterable of Annotation
        The recording's annotations. Markers, and breaks without a duration, are passed over.

    Returns
    -------
    dict of str to list of (float, float)
        The spans in seconds, by rule: `blink`, `jaw_clench`, `contact`, or `marked` for any other annotation.
    """
    spans: dict[str, Spans] = defaultdict(list)
    for onset, duration, description in notes:
        is_instant = duration == 0
        if ann.is_marker(description) or (ann.is_break(description) and is_instant):
            continue
        rule = _RULES.get(description, "marked")
        before, after = MARGIN if is_instant and rule in _RULES_WITH_MARGIN else (0.0, 0.0)
        spans[rule].append((onset - before, onset + duration + after))
    return dict(spans)


def flat_spans(channel: np.ndarray, sfreq: float) -> Spans:
    """Find where a channel holds one value for `FLAT_SECONDS` or more: it is dead, or at its rail.

    Parameters
    ----------
    channel : ndarray, shape (n_times,)
        One unfiltered channel, in any unit.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    list of (float, float)
        The spans, in seconds.
    """
    equals_next = channel[1:] == channel[:-1]
    runs = ann.true_runs(equals_next)
    lengths = runs[:, 1] - runs[:, 0]
    long_runs = runs[lengths >= FLAT_SECONDS * sfreq]
    # A run of equal pairs covers one sample more than it has pairs.
    return [(start / sfreq, (stop + 1) / sfreq) for start, stop in long_runs.tolist()]


def overlaps_any(spans: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Tell which intervals overlap at least one span. Touching at an end is no overlap.

    Parameters
    ----------
    spans : ndarray, shape (n_spans, 2)
        The start and the stop of each span, in any order of spans.
    start : ndarray, shape (n_intervals,)
        Where each interval starts, in the unit of `spans`.
    stop : ndarray, shape (n_intervals,)
        Where each interval stops.

    Returns
    -------
    ndarray of bool, shape (n_intervals,)
        True for an interval that overlaps a span.
    """
    # Of the spans that begin before an interval stops, only those that have ended when it starts miss it.
    # So two counts answer the question, and no interval has to be compared with every span.
    n_begun = np.searchsorted(np.sort(spans[:, 0]), stop, side="left")
    n_ended = np.searchsorted(np.sort(spans[:, 1]), start, side="right")
    return n_begun > n_ended


def in_samples(spans: Spans, sfreq: float) -> np.ndarray:
    """Round spans to whole samples, so that each is at least one sample long.

    Parameters
    ----------
    spans : list of (float, float)
        The spans, in seconds.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    ndarray of int, shape (n_spans, 2)
        The start and the stop of each span, in samples.
    """
    seconds = np.reshape(spans, (-1, 2))
    samples = np.rint(seconds * sfreq).astype(np.int64)
    samples[:, 1] = np.maximum(samples[:, 1], samples[:, 0] + 1)
    return samples


def piece_variances(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Compute the variance of each 50 ms piece of each window, averaged over channels.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_chans, n_times)
        The windows, in µV.
    sfreq : float
        The sampling rate, in Hz.

    Returns
    -------
    ndarray, shape (n_windows, n_pieces)
        The variances, in µV². The last piece ends with the window, so it may overlap the one before.
    """
    n_times = windows.shape[-1]
    piece_length = max(2, round(_PIECE_SECONDS * sfreq))  # a variance needs two samples
    piece_length = min(piece_length, n_times)
    starts = np.minimum(np.arange(0, n_times, piece_length), n_times - piece_length)
    samples = starts[:, None] + np.arange(piece_length)
    pieces = windows[..., samples]  # (n_windows, n_chans, n_pieces, piece_length)
    return pieces.var(axis=-1).mean(axis=1)


def variance_limit(windows: np.ndarray, sfreq: float, n_sd: float) -> float:
    """Compute the variance above which a 50 ms piece counts as an artefact (Chaudhary et al. 2021).

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_chans, n_times)
        The training windows, in µV.
    sfreq : float
        The sampling rate, in Hz.
    n_sd : float
        How many standard deviations the limit lies above the mean of the pieces' variances.

    Returns
    -------
    float
        The limit, in µV².
    """
    variances = piece_variances(windows, sfreq).astype(np.float64)
    return float(variances.mean() + n_sd * variances.std())


def exceeds_variance(windows: np.ndarray, sfreq: float, limit: float) -> np.ndarray:
    """Tell which windows have a 50 ms piece whose variance lies above a limit.

    Parameters
    ----------
    windows : ndarray, shape (n_windows, n_chans, n_times)
        The windows, in µV.
    sfreq : float
        The sampling rate, in Hz.
    limit : float
        The limit in µV², from `variance_limit`.

    Returns
    -------
    ndarray of bool, shape (n_windows,)
        True for a spoilt window.
    """
    return piece_variances(windows, sfreq).max(axis=-1) > limit
