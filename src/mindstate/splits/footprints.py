"""Footprints: which samples a window's features read, and which windows therefore share signal.

Putting different windows into training and test is not enough to keep the two apart. Sliding windows overlap, and
some features, such as wavelets, also read context on either side of a window. A window's footprint is every sample
that its features read: the window and its context, cut off where the unbroken stretch of signal ends::

    signal     ...............................................
    window                 [==========)
    footprint        [-----============-----)

A footprint includes its start and excludes its stop. Two windows share signal exactly if they lie in one recording
and their footprints overlap. The filters' memory is not counted. Between contiguous blocks of one recording,
`split.purge_seconds` leaves room for it.
"""

import numpy as np
import pandas as pd

from mindstate.preprocess.artefacts import overlaps_any

_RECORDING_DISTANCE = 2**40  # samples; more than any recording holds


def footprints(table: pd.DataFrame, context: int) -> np.ndarray:
    """Compute each footprint's start and stop, as (n_windows, 2), in samples of the study's signals."""
    n_times = table["stop"] - table["start"]
    start = np.maximum(table["first"] - context, table["low"])
    stop = np.minimum(table["first"] + n_times + context, table["high"])
    return np.column_stack([start, stop])


def purge_overlapping(
    table: pd.DataFrame, rows: np.ndarray, others: np.ndarray, context: int, gap: int = 0
) -> np.ndarray:
    """Keep those of `rows` whose footprints overlap none of those of `others`, such as a fold's test rows.

    Within one unbroken stretch, at least `gap` samples must also lie between the two footprints.
    """
    # Footprints are compared on their recordings' own clocks. With the recordings set far apart on one axis, a
    # single search serves all of them.
    recording_numbers = pd.factorize(table["recording"])[0].astype(np.int64)
    shift = recording_numbers * _RECORDING_DISTANCE + _shift_to_recording(table)
    candidates = footprints(table.iloc[rows], context) + shift[rows, None]
    occupied = footprints(table.iloc[others], context + gap) + shift[others, None]
    too_near = overlaps_any(occupied, candidates[:, 0], candidates[:, 1])
    return rows[~too_near]


def merge_footprints(table: pd.DataFrame, context: int) -> pd.DataFrame:
    """Join the windows' footprints, where they overlap or meet, into sorted and disjoint spans.

    The columns are `subject`, `recording`, and `start` and `stop` in samples of the recording.
    """
    bounds = footprints(table, context) + _shift_to_recording(table)[:, None]
    spans = table[["subject", "recording"]].assign(start=bounds[:, 0], stop=bounds[:, 1])
    spans = spans.sort_values(["recording", "start"], ignore_index=True)

    furthest_earlier_stop = spans.groupby("recording")["stop"].cummax().shift()
    begins_recording = spans["recording"] != spans["recording"].shift()
    follows_gap = spans["start"] > furthest_earlier_stop
    span_numbers = (begins_recording | follows_gap).cumsum()

    joined = spans.groupby(span_numbers).agg({"subject": "first", "recording": "first", "start": "min", "stop": "max"})
    return joined.reset_index(drop=True)


def _shift_to_recording(table: pd.DataFrame) -> np.ndarray:
    """Give what turns each window's samples in the study's signals into samples of its recording."""
    return (table["start"] - table["first"]).to_numpy()
