"""Rules that find spoilt signal. Spans are (start, stop) in seconds; signals are in µV."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mindstate.io import annotations as ann

Spans = list[tuple[float, float]]

# The headset reports a blink or a clench as an instant, somewhere inside the artefact.
MARGIN = (0.2, 0.4)
FLAT_SECONDS = 0.25
_PIECE_SECONDS = 0.05
_RULES = {ann.BLINK: "blink", ann.JAW_CLENCH: "jaw_clench", ann.BAD_CONTACT: "contact"}


def annotated_spans(notes: Iterable[ann.Annotation]) -> dict[str, Spans]:
    """The spans that a recording's annotations call bad, by rule."""
    spans: dict[str, Spans] = defaultdict(list)
    for onset, duration, text in notes:
        if ann.is_marker(text) or (ann.is_break(text) and not duration):
            continue
        rule = _RULES.get(text, "marked")
        before, after = MARGIN if rule in ("blink", "jaw_clench") and not duration else (0.0, 0.0)
        spans[rule].append((onset - before, onset + duration + after))
    return dict(spans)


def flat_spans(channel: np.ndarray, sfreq: float) -> Spans:
    """Where one unfiltered channel holds the same value for long: it is dead, or at its rail."""
    runs = ann.true_runs(channel[1:] == channel[:-1])
    return [(a / sfreq, (b + 1) / sfreq) for a, b in runs[runs[:, 1] - runs[:, 0] >= FLAT_SECONDS * sfreq].tolist()]


def overlaps_any(spans: np.ndarray, start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Whether each interval [start, stop) meets any of `spans`, (n_spans, 2), in any order."""
    begun = np.searchsorted(np.sort(spans[:, 0]), stop, side="left")
    return begun > np.searchsorted(np.sort(spans[:, 1]), start, side="right")


def in_samples(spans: Spans, sfreq: float) -> np.ndarray:
    """Spans as whole samples, each at least one long."""
    ends = np.rint(np.reshape(spans, (-1, 2)) * sfreq).astype(np.int64)
    ends[:, 1] = np.maximum(ends[:, 1], ends[:, 0] + 1)
    return ends


def piece_variances(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Variance of each 50 ms piece, averaged over channels: (n_windows, n_chans, n_times) -> (n_windows, n_pieces)."""
    n_times = windows.shape[-1]
    size = min(max(2, round(_PIECE_SECONDS * sfreq)), n_times)
    starts = np.minimum(np.arange(0, n_times, size), n_times - size)  # the last piece ends with the window
    return windows[..., starts[:, None] + np.arange(size)].var(axis=-1).mean(axis=1)


def variance_limit(windows: np.ndarray, sfreq: float, n_sd: float) -> float:
    """The mean of the 50 ms variances plus `n_sd` deviations (Chaudhary et al. 2021)."""
    variances = piece_variances(windows, sfreq).astype(np.float64)
    return float(variances.mean() + n_sd * variances.std())


def exceeds_variance(windows: np.ndarray, sfreq: float, limit: float) -> np.ndarray:
    return piece_variances(windows, sfreq).max(axis=-1) > limit


# Names of release 0.1.
touches = overlaps_any
