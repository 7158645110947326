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
    """Collect the spans that annotations call bad, by rule: `blink`, `jaw_clench`, `contact`, or else `marked`.

    Markers, and breaks without a duration, are passed over.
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
    """Find where an unfiltered channel holds one value for `FLAT_SECONDS` or more: it is dead, or at its rail."""
    equals_next = channel[1:] == channel[:-1]
    runs = ann.true_runs(equals_next)
    lengths = runs[:, 1] - runs[:, 0]
    long_runs = runs[lengths >= FLAT_SECONDS * sfreq]
    # A run of equal pairs covers one sample more than it has pairs.
    return [(start / sfreq, (stop + 1) / sfreq) for start, stop in long_runs.tolist()]


def overlaps_any(spans: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Mark the intervals from `start` to `stop` that overlap any of `spans`, (n_spans, 2), in the same unit.

    The spans may come in any order. Touching at an end is no overlap.
    """
    # Of the spans that begin before an interval stops, only those that have ended when it starts miss it.
    # So two counts answer the question, and no interval has to be compared with every span.
    n_begun = np.searchsorted(np.sort(spans[:, 0]), stop, side="left")
    n_ended = np.searchsorted(np.sort(spans[:, 1]), start, side="right")
    return n_begun > n_ended


def in_samples(spans: Spans, sfreq: float) -> np.ndarray:
    """Round spans in seconds to whole samples, as (n_spans, 2), so that each is at least one sample long."""
    seconds = np.reshape(spans, (-1, 2))
    samples = np.rint(seconds * sfreq).astype(np.int64)
    samples[:, 1] = np.maximum(samples[:, 1], samples[:, 0] + 1)
    return samples


def piece_variances(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Compute the variance of each 50 ms piece of (n_windows, n_chans, n_times), averaged over channels.

    The result is (n_windows, n_pieces), in µV². The last piece ends with the window, and may overlap the one before.
    """
    n_times = windows.shape[-1]
    piece_length = max(2, round(_PIECE_SECONDS * sfreq))  # a variance needs two samples
    piece_length = min(piece_length, n_times)
    starts = np.minimum(np.arange(0, n_times, piece_length), n_times - piece_length)
    samples = starts[:, None] + np.arange(piece_length)
    pieces = windows[..., samples]  # (n_windows, n_chans, n_pieces, piece_length)
    return pieces.var(axis=-1).mean(axis=1)


def variance_limit(windows: np.ndarray, sfreq: float, n_sd: float) -> float:
    """Compute the variance, in µV², above which a 50 ms piece counts as an artefact (Chaudhary et al. 2021).

    It lies `n_sd` standard deviations above the mean variance of the pieces of the training windows.
    """
    variances = piece_variances(windows, sfreq).astype(np.float64)
    return float(variances.mean() + n_sd * variances.std())


def exceeds_variance(windows: np.ndarray, sfreq: float, limit: float) -> np.ndarray:
    """Mark the windows, (n_windows, n_chans, n_times), in which a 50 ms piece has a variance above `limit` µV²."""
    return piece_variances(windows, sfreq).max(axis=-1) > limit
