"""Choose among the runs of a sweep inside each fold.

One fold's validation people are another fold's test people. A setting that is best on all validation data together has
therefore been chosen with the test people in view, and its test score is too high. So each fold chooses by its own
validation data alone, and contributes the test predictions of its choice. The score of those predictions is the score
of the whole procedure, "try these settings and take the best", on people who had no part in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mindstate.results import statistics, summary
from mindstate.results._differences import is_per_subject
from mindstate.results._repeats import Repeats, statistics_over_seeds
from mindstate.results.run import Run

_TIE_DECIMALS = 9
_LEAST_PROBABILITY = 1e-7
_COLUMNS_OF_UNIT = {"subject": ["subject"], "session": ["recording"], "recording": ["recording"]}


@dataclass
class Selection:
    """The outcome of choosing inside each fold."""

    choices: dict[int, int]  # for each fold, the position of the run that it chose
    statistics: dict[str, Any]  # the test score of those choices together, from `statistics.summarise`
    # Each seed's own outcome. With several, `choices` are those of the first, and `statistics` those of all.
    by_seed: dict[int, "Selection"] = field(default_factory=dict)


def choose_in_folds(
    validations: Sequence[pd.DataFrame],
    predictions: Sequence[pd.DataFrame],
    per_subject: bool = False,
    splits: pd.DataFrame | None = None,
) -> Selection:
    """Let each fold choose the run that did best on its validation windows. The runs must share their folds.

    Both sequences hold one table a run. The first of equals is chosen, so their order must not depend on any score.
    """
    merits_by_fold: dict[int, list[tuple[float, float, int]]] = {}
    for position, validation in enumerate(validations):
        for fold, rows in validation.groupby("fold"):
            merits_by_fold.setdefault(int(fold), []).append((*_merit(rows), -position))

    choices = {fold: -max(merits)[-1] for fold, merits in merits_by_fold.items()}
    return Selection(choices, statistics.summarise(_chosen_predictions(predictions, choices), per_subject, splits))


def _chosen_predictions(predictions: Sequence[pd.DataFrame], choices: dict[int, int]) -> pd.DataFrame:
    chosen = [predictions[choice][predictions[choice]["fold"] == fold] for fold, choice in choices.items()]
    return pd.concat(chosen, ignore_index=True)


def _choose_among(settings: Sequence[Repeats]) -> Selection | None:
    """Let each fold of each seed choose a setting, and average each person over the seeds that all settings have.

    The choices are positions among all runs of `settings`. Give None if the settings do not share their folds.
    """
    runs = [run for setting in settings for run in setting.runs]
    # The settings come ranked by all validation data, which must not settle a fold's ties.
    unranked = sorted(settings, key=lambda setting: setting.key)
    shared_seeds = sorted(set.intersection(*(set(setting.by_seed) for setting in settings)))
    contests = [[setting.by_seed[seed] for setting in unranked] for seed in shared_seeds]
    contests = contests or [[setting.runs[0] for setting in unranked]]  # split=loso has the same folds at any seed
    if not all(map(share_folds, contests)):
        return None

    by_seed = {}
    for rivals in contests:
        validations = [run.table("validation.csv") for run in rivals]
        predictions = [run.predictions for run in rivals]
        outcome = choose_in_folds(validations, predictions, is_per_subject(rivals[0]), rivals[0].table("splits.csv"))
        choices = {fold: runs.index(rivals[choice]) for fold, choice in outcome.choices.items()}
        by_seed[rivals[0].config.seed] = Selection(choices, outcome.statistics)

    first, *others = by_seed.values()
    estimate = first.statistics
    if others:
        chosen = [_chosen_predictions([run.predictions for run in runs], each.choices) for each in by_seed.values()]
        estimate = statistics_over_seeds([rivals[0] for rivals in contests], chosen)
    claimed = summary.claimed_statistics({"confounded": runs[0].results["confounded"], "statistics": estimate})
    return Selection(first.choices, claimed, by_seed)


def _merit(validation: pd.DataFrame) -> tuple[float, float]:
    """Rate one fold's validation predictions by balanced accuracy. The log-likelihood settles ties."""
    accuracy = float(statistics.balanced(statistics.recalls(validation, "subject").to_numpy()))
    log_likelihoods = []
    for label, rows in validation.groupby("label"):
        log_likelihoods.append(np.log(rows[f"p_{label}"].clip(lower=_LEAST_PROBABILITY)).mean())
    return round(accuracy, _TIE_DECIMALS), float(np.mean(log_likelihoods))


def share_folds(runs: Sequence[Run]) -> bool:
    """Tell whether each fold tests the same people, recordings, trials or stretches in all these finished runs."""
    first = _test_sets(runs[0])
    return all(_test_sets(run) == first for run in runs[1:])


def _test_sets(run: Run) -> set[tuple[Any, ...]]:
    """List what each fold tests, at the level at which the protocol keeps the sides apart."""
    units = {fold["held_out"] for fold in run.results["folds"]}
    unit = units.pop() if len(units) == 1 else "block"
    if unit in _COLUMNS_OF_UNIT:
        splits = run.table("splits.csv")  # unlike the predictions, it holds people whom the variance rule dropped
        tested = splits.loc[splits["role"] == "test", ["fold", *_COLUMNS_OF_UNIT[unit]]]
    elif unit == "trial":
        tested = run.predictions[["fold", "recording", "trial"]]
    else:
        tested = run.predictions[["fold", "recording", "start", "stop"]]
    return set(tested.itertuples(index=False, name=None))
