"""Count right, wrong and withheld verdicts against the length of the recording. This needs no training.

Each class of each test recording is cut into pieces of one length, and each piece is judged alone, by the rule of
`mindstate.inference.verdict`. Lengths are seconds of usable signal. A recording that is shorter counts whole, so that
every length is scored on the same recordings.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mindstate.inference._aligner import Aligner, Series
from mindstate.inference.ensemble import own_subjects
from mindstate.inference.verdict import _subject_p_value, _weakness, classifies_single_epochs, model_weakness
from mindstate.jobs._alignment import _unaligned_columns
from mindstate.jobs.verdicts import _added_seconds
from mindstate.results import statistics, summary
from mindstate.results.intervals import estimate_score, rate_interval, variance_inflation
from mindstate.results.predictions import probability_columns
from mindstate.results.run import Run
from mindstate.spreadsheet import write_spreadsheet
from mindstate.study._blocks import FEWEST_UNITS
from mindstate.study._units import _with_block_column

_LENGTHS = [1, 2, 3, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 3600]  # in seconds
_LEAST_RATIO = 1.2  # of the longest length to the one before it
_MOST_PIECES = 100  # an even sample of so many stands for a recording
_MOST_ALIGNED_PIECES = 4  # the same where each must be aligned, which takes much longer
_TOLERANCE = 1e-6  # in seconds
_OUTCOMES = ["right", "wrong", "withheld"]
_KEYS = ["subject", "recording", "label"]


def write_seconds(run: Run) -> None:
    """Write curves/seconds.csv from a finished run's folder alone."""
    marks = dict.fromkeys(summary.tags(run.results), True)
    write_spreadsheet(run.path / "curves" / "seconds.csv", seconds_table(run).assign(**marks))


def seconds_table(run: Run) -> pd.DataFrame:
    """Give a row for each length, with the `score` of the likeliest class and the share of each kind of verdict.

    The score is averaged as the run's own is, and the shares over people and then classes. All have 95% intervals.
    """
    results = run.results
    predictions = _with_block_column(run.predictions).sort_values("start", kind="stable")
    stretches = [windows for _, windows in predictions.groupby(["fold", *_KEYS])]
    lengths = _lengths(stretches)
    aligners = Aligner.of_run(results)
    answered = _answered_people(run)
    refused = {tuple(key) for key in (results.get("verdicts") or {}).get("refused", [])}

    rows: list[tuple[float, Any, str, bool]] = []
    for windows in stretches:
        first = windows.iloc[0]
        may_answer = first["subject"] in answered and tuple(first[_KEYS]) not in refused
        rows += _judge_pieces(windows, lengths, results["classes"], aligners.get(first["fold"]), may_answer)
    judged = pd.DataFrame(rows, columns=["seconds", "row", "likeliest", "given"])
    pieces = predictions.loc[judged["row"]].reset_index(drop=True)
    pieces = pieces.assign(seconds=judged["seconds"], predicted=judged["likeliest"], given=judged["given"])

    unit = results["statistics"]["unit"]
    splits = None if results.get("evaluated_on_other_data") else run.table("splits.csv")
    inflation = variance_inflation(predictions, unit, bool(own_subjects(run)), splits)
    unscored = refused - set(predictions[_KEYS].itertuples(index=False, name=None))
    without_windows = pd.DataFrame(sorted(unscored), columns=_KEYS).assign(given=False)
    return pd.DataFrame(
        [
            {"seconds": seconds, **_score(table, unit, inflation), **_verdict_shares(table, without_windows)}
            for seconds, table in pieces.groupby("seconds")
        ]
    )


def _lengths(stretches: list[pd.DataFrame]) -> list[float]:
    """List lengths from one window up to the median recording of the class whose recordings are shortest."""
    totals = pd.Series([_added_seconds(windows).sum() for windows in stretches])
    longest = float(totals.groupby([windows["label"].iloc[0] for windows in stretches]).median().min())
    window = float(_added_seconds(stretches[0])[0])
    between = [seconds for seconds in _LENGTHS if window < seconds < longest / _LEAST_RATIO]
    return sorted({round(seconds, 6) for seconds in (window, *between, longest)})


def _answered_people(run: Run) -> set[str]:
    """List the test people whose model may give verdicts at all."""
    trained = run._trained
    if classifies_single_epochs(run.config.data):
        return set()
    people = set(run.results["subjects"])
    if not own_subjects(run):
        return set() if model_weakness(trained.results, trained.results["statistics"]["p_value"]) else people
    owners = people & set(trained.results["subjects"])
    return {name for name in owners if not model_weakness(trained.results, _subject_p_value(trained, name))}


def _judge_pieces(
    windows: pd.DataFrame, lengths: list[float], classes: list[str], aligner: Aligner | None, may_answer: bool
) -> Iterator[tuple[float, Any, str, bool]]:
    """Give each piece's length, the index of its first window, its likeliest class, and whether that is a verdict."""
    probabilities = windows[_unaligned_columns(classes) if aligner else probability_columns(classes)].to_numpy()
    starts = windows["start"].to_numpy()
    added = _added_seconds(windows)
    covered = added.cumsum()
    for length in lengths:
        for piece in _pieces(covered, length, _MOST_ALIGNED_PIECES if aligner else _MOST_PIECES):
            answers = probabilities[piece]
            if aligner:
                answers = aligner.align(Series(answers, starts[piece], np.zeros(len(answers), int)))
            mean = answers.mean(axis=0)
            seconds = added[0] + covered[piece.stop - 1] - covered[piece.start]
            is_given = may_answer and not _weakness(mean, None, 1.0, seconds + _TOLERANCE)
            yield length, windows.index[piece.start], classes[mean.argmax()], is_given


def _pieces(covered: np.ndarray, length: float, most: int) -> list[slice]:
    """Spread pieces of a length evenly over windows that cover so many seconds up to each. Too few windows are one."""
    beyond_first = length - covered[0] - _TOLERANCE  # what a piece must add to its first window
    stops = np.maximum(np.searchsorted(covered, covered + beyond_first), np.arange(len(covered))) + 1
    n_starts = int((stops <= len(covered)).sum())
    if n_starts == 0:
        return [slice(0, len(covered))]
    n_pieces = min(most, n_starts, max(1, len(covered) // stops[0]))
    return [slice(first, stops[first]) for first in np.linspace(0, n_starts - 1, n_pieces).round().astype(int)]


def _score(pieces: pd.DataFrame, unit: str, inflation: float) -> dict[str, float]:
    recall = statistics.recalls(pieces, unit).to_numpy()
    low = high = np.nan
    if len(recall) >= FEWEST_UNITS and recall.shape[1] > 1:
        low, high = estimate_score(recall, inflation, len(pieces)).interval()
    return {"score": float(statistics.balanced(recall)), "low": low, "high": high}


def _verdict_shares(pieces: pd.DataFrame, without_windows: pd.DataFrame) -> dict[str, float]:
    """Average over a recording's pieces, then a person's recordings, then people, then classes.

    The recordings `without_windows`, which cleaning dropped whole, count as withheld.
    """
    table = pd.concat([pieces, without_windows]) if len(without_windows) else pieces
    is_right = table["predicted"] == table["label"]
    table = table.assign(right=table["given"] & is_right, wrong=table["given"] & ~is_right, withheld=~table["given"])
    by_recording = table.groupby(_KEYS)[_OUTCOMES].mean()
    by_person = by_recording.groupby(["subject", "label"]).mean()
    shares: dict[str, float] = {}
    for name, share in by_person.groupby("label").mean().mean().items():
        low, high = rate_interval(share, table["subject"].nunique())
        shares |= {name: share, f"{name}_low": low, f"{name}_high": high}
    return shares
