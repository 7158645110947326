"""Put the windows in their order in time, and find the blocks: the stretches in which one class lasts.

Electrodes settle, a person tires, and a signal drifts. Two windows of one block share all of that along with their
class, whatever their files, trials or epochs are called. So a block is one piece of evidence, however long it is.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

FEWEST_UNITS = 5  # people, recordings or blocks; with fewer, no outcome of a paired test reaches p = 0.05

_LONGEST_PAUSE = 1800.0  # seconds between two files of one visit
_OF_A_CLASS = ["subject", "session", "label"]


class Timing(NamedTuple):
    """What is known of when a recording was made."""

    seconds: float
    started: str | None = None  # the ISO date and time in its file
    order: float | None = None  # its place in its session, from the manifest


def with_blocks(table: pd.DataFrame, sfreq: float, timings: Mapping[str, Timing] | None = None) -> pd.DataFrame:
    """Add the columns `visit`, `moment` and `block` to a table whose `start` counts `sfreq` steps a second.

    A visit is the recordings of a person that are seen to follow each other, and `moment` is seconds within it.
    """
    if timings is None:
        timings = {name: Timing(stop / sfreq) for name, stop in table.groupby("recording")["stop"].max().items()}
    places: dict[str, tuple[int, float]] = {}  # of each recording: its visit, and the moment at which it begins
    unordered = []
    n_visits = 0
    for _, recordings in table.drop_duplicates("recording").groupby("subject", sort=False):
        visits = _visits(recordings, timings)
        if visits is None:
            visits = [[name] for name in recordings["recording"]]
            unordered += list(recordings["recording"])
        for names in visits:
            begins = np.cumsum([0, *(timings[name].seconds for name in names[:-1])])
            places |= {name: (n_visits, begin) for name, begin in zip(names, begins, strict=True)}
            n_visits += 1
    visit, begin = np.array([places[name] for name in table["recording"].unique()]).T
    recording = pd.factorize(table["recording"])[0]
    table = table.assign(visit=visit[recording].astype(int), moment=begin[recording] + table["start"] / sfreq)
    table = table.assign(block=runs_of(table, ["label"]))

    # Files of one class whose order is unknown may be the pieces of one recording.
    has_one_class = table.groupby("recording")["label"].transform("nunique") == 1
    return with_joined_blocks(table, (has_one_class & table["recording"].isin(unordered)).to_numpy())


def with_joined_blocks(table: pd.DataFrame, where: np.ndarray | bool = True) -> pd.DataFrame:
    """Let some rows count as one block for each person, session and class. Blocks are numbered from 0."""
    joined = -1 - table.groupby(_OF_A_CLASS, sort=False).ngroup()
    return table.assign(block=pd.factorize(np.where(where, joined, table["block"]))[0])


def runs_of(table: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Give each stretch of a visit in which some columns keep their values a number, in the order of time."""
    in_time = np.lexsort([table["moment"], table["visit"]])
    values = table.groupby(["visit", *columns], sort=False).ngroup().to_numpy()[in_time]
    runs = np.empty(len(table), int)
    runs[in_time] = np.cumsum(np.diff(values, prepend=values[:1]) != 0)
    return runs


def places_in_time(recordings: pd.DataFrame, timings: Mapping[str, Timing]) -> dict[str, tuple[str, float]] | None:
    """Give each of a person's recordings a key that sorts them in time, or None if their order is unknown."""
    sessions = dict(zip(recordings["recording"], recordings["session"], strict=True))
    by_order = {
        name: (session, order) for name, session in sessions.items() if (order := timings[name].order) is not None
    }
    by_date = {name: ("", _timestamp(date)) for name in sessions if (date := timings[name].started)}
    for places in (by_order, by_date):
        if len(set(places.values())) == len(sessions):  # anonymised files often share one date
            return places
    return None


def _visits(recordings: pd.DataFrame, timings: Mapping[str, Timing]) -> list[list[str]] | None:
    """Sort a person's recordings into visits. Another session, or by the dates a long pause, begins a new one."""
    places = places_in_time(recordings, timings)
    if places is None:
        return None
    visits: list[list[str]] = []
    for name in sorted(places, key=places.__getitem__):
        if visits and places[visits[-1][-1]][0] == places[name][0] and _follows(timings[visits[-1][-1]], timings[name]):
            visits[-1].append(name)
        else:
            visits.append([name])
    return visits


def _follows(earlier: Timing, later: Timing) -> bool:
    if not (earlier.started and later.started):
        return True
    return _timestamp(later.started) - _timestamp(earlier.started) - earlier.seconds <= _LONGEST_PAUSE


def _timestamp(date: str) -> float:
    return datetime.fromisoformat(date).timestamp()
