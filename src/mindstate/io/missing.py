"""Turn samples that lack a value into gaps."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mindstate.errors import MindstateError, listing, warn
from mindstate.io.annotations import Annotation, true_runs
from mindstate.io.clock._sample_clock import Clock
from mindstate.io.options import how_to_set

if TYPE_CHECKING:
    from mindstate.io.recording import Recording

MAX_MISSING_SHARE = 0.1  # of the samples may lack a value in some channels but not in all
_LARGEST_VALUE = 1e30  # no voltage comes near this, in any unit


def drop_incomplete_samples(name: str, recording: "Recording") -> tuple["Recording", np.ndarray]:
    """Put a gap in place of each sample in which a channel is NaN or infinite, and move the annotations to match.

    Also return the runs that were dropped, as (n_runs, 2): the start and the stop of each, counted in the file.
    """
    n_chans, n_times = recording.values.shape
    n_missing = np.zeros(n_times, np.int32)
    missing_by_channel = {}
    for ch_name, values in zip(recording.ch_names, recording.values, strict=True):
        if not -_LARGEST_VALUE < values.min() <= values.max() < _LARGEST_VALUE:  # NaN fails this too
            is_missing = ~(np.abs(values) < _LARGEST_VALUE)
            n_missing += is_missing
            missing_by_channel[ch_name] = int(is_missing.sum())
    if not missing_by_channel:
        return recording, np.empty((0, 2), int)

    sfreq = recording.clock.sfreq
    is_dropped = n_missing > 0
    dropped = true_runs(is_dropped)
    worst_first = sorted(missing_by_channel, key=missing_by_channel.__getitem__, reverse=True)
    where = f"in {listing(worst_first, 4)}, the first at {dropped[0, 0] / sfreq:.3f} s"
    share = np.mean(is_dropped & (n_missing < n_chans))
    if share > MAX_MISSING_SHARE or is_dropped.all():
        raise MindstateError(
            f"{name}: {is_dropped.mean():.0%} of the samples lack a value, {where}. At most "
            f"{MAX_MISSING_SHARE:.0%} are read as gaps.\nLeave {worst_first[0]} out by naming the other channels with "
            f"{how_to_set('channels')}, or export the recording again."
        )
    warn(f"{name}: {is_dropped.sum()} of {n_times} samples lack a value, {where}. They count as gaps.")

    n_left = n_times - int(is_dropped.sum())
    gaps: dict[int, float] = {}
    old_gaps = [*recording.clock.gaps.items(), *((start, (stop - start) / sfreq) for start, stop in dropped.tolist())]
    samples_after = after_dropping(np.array([sample for sample, _ in old_gaps]), dropped)
    for sample, (_, seconds_lost) in zip(samples_after.astype(int).tolist(), old_gaps, strict=True):
        if 0 < sample < n_left:
            gaps[sample] = gaps.get(sample, 0.0) + seconds_lost
    notes = move_annotations(recording.notes, dropped, sfreq)
    values = recording.values.compress(~is_dropped, axis=1)
    return replace(recording, values=values, clock=Clock(sfreq, gaps), notes=notes), dropped


def after_dropping(samples: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """Convert positions in the file to positions among the kept samples. One within a dropped run moves past it."""
    if not len(dropped):
        return samples
    lengths = dropped[:, 1] - dropped[:, 0]
    dropped_by_stop = np.cumsum(lengths)
    n_dropped = np.column_stack([dropped_by_stop - lengths, dropped_by_stop])
    return samples - np.interp(samples, dropped.ravel(), n_dropped.ravel())


def move_annotations(annotations: list[Annotation], dropped: np.ndarray, sfreq: float) -> list[Annotation]:
    """Keep annotations on their samples after the runs in `dropped`, (n_runs, 2), were left out."""
    if not len(dropped):
        return annotations
    onsets = np.array([annotation.onset for annotation in annotations])
    ends = onsets + [annotation.duration for annotation in annotations]
    new_onsets = after_dropping(onsets * sfreq, dropped) / sfreq
    new_ends = after_dropping(ends * sfreq, dropped) / sfreq
    moved = zip(new_onsets.tolist(), new_ends.tolist(), annotations, strict=True)
    return [Annotation(onset, end - onset, annotation.description) for onset, end, annotation in moved]
