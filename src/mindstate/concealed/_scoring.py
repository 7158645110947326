"""Score the concealed-item test on a run's test recordings, each with the epochs' probabilities of its own fold."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from mindstate.concealed._amplitude_difference import amplitude_difference, p300_epochs
from mindstate.concealed._item_test import NOT_GUILT, item_evidence, name_item
from mindstate.concealed._responses import item_responses
from mindstate.config import Config
from mindstate.results.intervals import rate_interval
from mindstate.study.labels import PROBE
from mindstate.study.study import Study

Outcome = dict[str, Any]  # of one recording
_REPETITIONS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 20, 25, 30, 40, 50, 75, 100)
_N_DRAWS = 20  # of the epochs that stand for so many repetitions
_METHODS = ("model", "amplitude_difference")


def item_results(study: Study, predictions: pd.DataFrame, config: Config) -> dict[str, Any]:
    """Make the entry `items` of results.json: test each recording for its item, and count how often that is right.

    The amplitude difference reads the signal of `study`, and the model's test reads `predictions`.
    """
    items = config.data.candidates
    error_rate = config.statistics.item_error_rate
    outcomes = []
    curves = []
    for epochs, rows in _recordings(study, predictions):
        is_probe = (epochs["label"] == PROBE).to_numpy()
        probes = epochs["item"][is_probe].unique()
        probe = probes[0] if len(probes) == 1 else None
        outcome: Outcome = {"subject": epochs["subject"].iloc[0], "recording": epochs["recording"].iloc[0]}
        outcome |= {"probe": probe, **_test(epochs, rows, probe, study, items, error_rate)}
        if probe is not None:
            without_probe = _test(epochs[~is_probe], rows[~is_probe], None, study, items, error_rate)
            for method in _METHODS:
                if outcome[method] and without_probe[method]:
                    outcome[method]["item_without_probe"] = without_probe[method]["item"]
            curves.append(_firsts_by_repetitions(epochs, probe))
        outcomes.append(outcome)
    return {
        "names": items,
        "error_rate": error_rate,
        "caution": NOT_GUILT,
        **{method: _rates(outcomes, method) for method in _METHODS},
        "by_repetitions": _mean_curve(curves, predictions),
        "recordings": outcomes,
    }


def response_curves(study: Study, predictions: pd.DataFrame) -> dict[str, Any]:
    """Make the content of item_responses.json: the fields of an `ItemResponses` for each scored recording."""
    return {
        epochs["recording"].iloc[0]: asdict(item_responses(p300_epochs(study, rows)))
        for epochs, rows in _recordings(study, predictions)
    }


def _recordings(study: Study, predictions: pd.DataFrame) -> list[tuple[pd.DataFrame, np.ndarray]]:
    """Give each recording's epochs, and their rows in the study. An epoch that several folds scored gets their mean."""
    keys = ["subject", "recording", "start", "item", "label"]
    epochs = predictions.groupby(keys, as_index=False)[f"p_{PROBE}"].mean()
    first_samples = (epochs["start"] * study.shape.sfreq).round().astype(int)
    places = pd.MultiIndex.from_frame(study.table[["recording", "start"]])
    rows = places.get_indexer(pd.MultiIndex.from_arrays([epochs["recording"], first_samples]))
    return [(epochs.iloc[own], rows[own]) for own in epochs.groupby(["subject", "recording"]).indices.values()]


def _test(
    epochs: pd.DataFrame, rows: np.ndarray, probe: str | None, study: Study, items: list[str], error_rate: float
) -> Outcome:
    """Apply both methods to one recording's epochs, and note where each ranks the probe."""
    shown = epochs["item"].to_numpy()
    test = name_item(epochs[f"p_{PROBE}"].to_numpy(), shown, items, error_rate)
    outcome: Outcome = {"model": asdict(test) | {"rank": _rank(test.evidence, probe)}, "amplitude_difference": None}
    comparison = amplitude_difference(p300_epochs(study, rows)) if len(rows) else None
    if comparison:
        outcome["amplitude_difference"] = asdict(comparison) | {"rank": _rank(comparison.shares, probe)}
    return outcome


def _rank(evidence: dict[str, float], probe: str | None) -> int | None:
    """Give the probe's place among the items. A tie counts against it."""
    if probe not in evidence:
        return None
    return sum(value >= evidence[probe] for value in evidence.values())


def _rates(outcomes: list[Outcome], method: str) -> dict[str, Any]:
    """Count how one method fared over all recordings. `_summary.py` puts each rate into words."""
    tested = [
        outcome[method] | {"probe": outcome["probe"], "subject": outcome["subject"]}
        for outcome in outcomes
        if outcome[method]
    ]
    knowing = [own for own in tested if own["probe"] is not None]
    hits = {
        "first": [(own["subject"], own["rank"] == 1) for own in knowing],
        "named": [(own["subject"], own["item"] is not None) for own in knowing],
        "right": [(own["subject"], own["item"] == own["probe"]) for own in knowing if own["item"] is not None],
        "named_without_probe": [
            (own["subject"], own["item_without_probe"] is not None) for own in knowing if "item_without_probe" in own
        ],
        "named_knowing_none": [(own["subject"], own["item"] is not None) for own in tested if own["probe"] is None],
    }
    return {name: _rate(own) for name, own in hits.items()}


def _rate(hits: list[tuple[str, bool]]) -> dict[str, Any] | None:
    """Count the hits among recordings. The interval counts people, since one person's recordings are alike."""
    if not hits:
        return None
    count = sum(is_hit for _, is_hit in hits)
    n_people = len({subject for subject, _ in hits})
    rate = count / len(hits)
    return {"count": count, "of": len(hits), "rate": rate, "interval": rate_interval(rate, n_people)}


def _firsts_by_repetitions(epochs: pd.DataFrame, probe: str) -> dict[int, float]:
    """Give the share of random draws, of at most so many epochs of each item, in which the probe ranks first."""
    rng = np.random.default_rng(0)
    firsts = dict.fromkeys(_REPETITIONS, 0.0)
    for _ in range(_N_DRAWS):
        shuffled = epochs.iloc[rng.permutation(len(epochs))]
        repetition = shuffled.groupby("item").cumcount().to_numpy()
        p_probe, shown = shuffled[f"p_{PROBE}"].to_numpy(), shuffled["item"].to_numpy()
        for most in _REPETITIONS:
            evidence = item_evidence(p_probe[repetition < most], shown[repetition < most])
            firsts[most] += (_rank(evidence, probe) == 1) / _N_DRAWS
    return firsts


def _mean_curve(curves: list[dict[int, float]], predictions: pd.DataFrame) -> list[dict[str, Any]]:
    """Average over the recordings, up to the first point at which all of their epochs are in use."""
    most_shown = predictions.groupby(["recording", "item"])["start"].nunique().max()
    points = []
    for repetitions in _REPETITIONS if curves else ():
        points.append({"repetitions": repetitions, "first": round(np.mean([own[repetitions] for own in curves]), 6)})
        if repetitions >= most_shown:
            break
    return points
