"""A window's footprint is every sample that its features read, as [start, stop) in the study's signals."""

import numpy as np
import pandas as pd

from mindstate.preprocess.artefacts import overlaps_any


def footprints(table: pd.DataFrame, context: int) -> np.ndarray:
    start = np.maximum(table["first"] - context, table["low"])
    stop = np.minimum(table["first"] + (table["stop"] - table["start"]) + context, table["high"])
    return np.column_stack([start, stop])


def purge_overlapping(
    table: pd.DataFrame, rows: np.ndarray, others: np.ndarray, context: int, gap: int = 0
) -> np.ndarray:
    """Those of `rows` whose footprints keep `gap` samples away from the footprints of `others`."""
    # Footprints are compared on their recordings' own clocks, with the recordings set far apart.
    recording_numbers = pd.factorize(table["recording"])[0].astype(np.int64)
    shift = (recording_numbers * 2**40 + (table["start"] - table["first"]).to_numpy())[:, None]
    candidates = footprints(table.iloc[rows], context) + shift[rows]
    occupied = footprints(table.iloc[others], context + gap) + shift[others]
    return rows[~overlaps_any(occupied, candidates[:, 0], candidates[:, 1])]


def merge_footprints(table: pd.DataFrame, context: int) -> pd.DataFrame:
    """Footprints joined where they meet: subject, recording, and start and stop in the recording's samples."""
    ends = footprints(table, context) - (table["first"] - table["start"]).to_numpy()[:, None]
    spans = table[["subject", "recording"]].assign(start=ends[:, 0], stop=ends[:, 1])
    spans = spans.sort_values(["recording", "start"], ignore_index=True)
    reached = spans.groupby("recording")["stop"].cummax().shift()
    begins = (spans["recording"] != spans["recording"].shift()) | (spans["start"] > reached)
    how = {"subject": "first", "recording": "first", "start": "min", "stop": "max"}
    return spans.groupby(begins.cumsum()).agg(how).reset_index(drop=True)


# Names of release 0.1.
merged = merge_footprints
clear_of = purge_overlapping
