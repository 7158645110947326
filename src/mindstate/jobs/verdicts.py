"""Count what `predict` would say of unseen people's recordings: how often it gives a verdict, and a wrong one.

Each recording is judged by the model of the fold that tested it, under the rule of `mindstate.inference.verdict`. A
recording that holds several classes counts once for each, with that class's windows.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mindstate.config import Data
from mindstate.inference import signal_check
from mindstate.inference.verdict import _signal_weakness, _weakness, classifies_single_epochs, model_weakness
from mindstate.jobs._alignment import as_predict_sees
from mindstate.results.intervals import rate_interval
from mindstate.results.predictions import probability_columns
from mindstate.splits.base import Fold
from mindstate.study.study import Study


def verdict_rates(
    study: Study,
    folds: Mapping[int, Fold],
    predictions: pd.DataFrame,
    results: dict[str, Any],
    data: Data,
    profiles: dict[str, signal_check._Profile] | None = None,
) -> dict[str, Any] | None:
    """Work out, for each class, how often a recording gets a verdict (`given`) and a `wrong` one.

    Every person weighs the same, and `seconds` is the usable signal of the median recording. `refused` lists the
    person, recording and class of those whose signal supports no verdict. A run that classifies single epochs gives
    None.
    """
    # `folds` go by their number in `predictions`, and one without training rows stands for a whole stored run.
    # `results` are those of the run whose models predicted, and say whether its verdicts are `withheld` altogether.
    if classifies_single_epochs(data):
        return None
    withheld = model_weakness(results, results["statistics"]["p_value"])
    predictions = as_predict_sees(predictions, results)
    profiles = profiles or signal_check._profiles(study)
    outcomes = []
    for number, fold in folds.items():
        trained_on = study.table["recording"].iloc[np.concatenate([fold.train, fold.val])].unique()
        traits = signal_check._traits([profiles[name] for name in trained_on]) if len(trained_on) else results["traits"]
        check = signal_check._SignalCheck(traits, study.shape.ch_names)
        outcomes += _fold_verdicts(
            study, fold, predictions[predictions["fold"] == number], results["classes"], check, profiles
        )

    table = pd.DataFrame(outcomes, columns=["subject", "recording", "label", "verdict", "seconds", "is_refused"])
    table["given"] = table["verdict"].notna() & (withheld is None)
    table["wrong"] = table["given"] & (table["verdict"] != table["label"])
    by_class = {
        name: _rates(table[table["label"] == name]) for name in results["classes"] if name in set(table["label"])
    }
    refused = table.loc[table["is_refused"], ["subject", "recording", "label"]].to_numpy().tolist()
    seconds = round(float(table["seconds"].median()), 1)
    return {"withheld": withheld, "classes": by_class, "seconds": seconds, "refused": refused}


def _fold_verdicts(
    study: Study,
    fold: Fold,
    predictions: pd.DataFrame,
    classes: list[str],
    check: signal_check._SignalCheck,
    profiles: dict[str, signal_check._Profile],
) -> list[tuple[str, str, str, str | None, float, bool]]:
    """Judge each class of each recording of the fold's test people, and give its usable seconds.

    None stands for an inconclusive verdict. The last value says whether the signal is the reason for that.
    """
    keys = ["subject", "recording", "label"]
    n_kept = study.table.groupby(keys).size()
    rows_by_recording = study.table.groupby("recording").indices
    offered_rows = study.table.iloc[fold.test].groupby(keys).indices
    scored_rows = predictions.groupby(keys).indices
    tested_people = {subject for subject, _, _ in offered_rows}

    outcomes = []
    for key, n_cut in study.n_cut_by_recording.items():
        offered = fold.test[offered_rows.get(key, [])]
        n_set_aside = n_kept.get(key, 0) - len(offered)
        is_all_calibration = n_set_aside > 0 and not len(offered)
        if key[0] not in tested_people or is_all_calibration:
            continue
        verdict, seconds, is_refused = None, 0.0, True
        if key in scored_rows:
            scored = predictions.iloc[scored_rows[key]]
            mean = scored[probability_columns(classes)].mean().to_numpy()
            is_whole = np.array_equal(offered, rows_by_recording[key[1]])
            profile = profiles[key[1]] if is_whole else signal_check._profile_of(study, key[1], offered)
            mismatch = check.mismatch(profile)
            fraction = len(scored) / max(len(scored), n_cut - n_set_aside)
            seconds = float(_added_seconds(scored).sum())
            is_refused = bool(_signal_weakness(mismatch, fraction, seconds))
            if not _weakness(mean, mismatch, fraction, seconds):
                verdict = classes[mean.argmax()]
        outcomes.append((*key, verdict, seconds, is_refused))
    return outcomes


def _added_seconds(scored: pd.DataFrame) -> np.ndarray:
    """Give the seconds of signal that each window of a recording adds to those before it."""
    length = (scored["stop"] - scored["start"]).iloc[0]
    return np.minimum(np.diff(np.sort(scored["start"]), prepend=-np.inf), length)


def _rates(outcomes: pd.DataFrame) -> dict[str, Any]:
    by_person = outcomes.groupby("subject")[["given", "wrong"]].mean()
    rates: dict[str, Any] = {"n_recordings": outcomes["recording"].nunique(), "n_people": len(by_person)}
    for name in ("given", "wrong"):
        rates[name] = float(by_person[name].mean())
        rates[f"{name}_interval"] = rate_interval(rates[name], len(by_person))
    return rates
