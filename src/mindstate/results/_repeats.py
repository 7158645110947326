"""Runs that differ in their seed alone are repeats of one setting.

A seed is no setting to choose, and it brings no new people. So each person's score is averaged over the seeds, and
intervals and tests count the people.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mindstate.results import summary
from mindstate.results._differences import scores_over_seeds
from mindstate.results._settings import settings_and_code, settings_of
from mindstate.results.intervals import estimate_score
from mindstate.results.permutation import against_chance
from mindstate.results.run import Run
from mindstate.storage import digest
from mindstate.study._units import score_of_study_alone


@dataclass(frozen=True)
class Repeats:
    """The runs of one setting."""

    by_seed: dict[int, Run]  # in the order of the seeds

    @property
    def runs(self) -> list[Run]:
        return list(self.by_seed.values())

    @property
    def key(self) -> str:
        """A text by which settings can be put in an order that no score decides."""
        return digest(settings_of(self.runs[0]) | {"seed": 0})

    @property
    def validation(self) -> float:
        """The mean balanced accuracy on validation."""
        return float(np.mean([run.results["validation"]["balanced_accuracy"] for run in self.runs]))

    @property
    def n_train_subjects(self) -> float:
        """The people to whom each fold's training was limited, or infinity."""
        return self.runs[0].config.split.model_dump().get("n_train_subjects") or np.inf

    @property
    def spread(self) -> float:
        """The standard deviation of the seeds' test scores."""
        return spread_of([run.results["statistics"] for run in self.runs])

    @cached_property
    def statistics(self) -> dict[str, Any]:
        """The test score over all seeds, like the `statistics` of a run's results."""
        results = self.runs[0].results
        if len(self.runs) == 1:
            return results["statistics"]
        estimate = statistics_over_seeds(self.runs, [run.predictions for run in self.runs])
        permuted = [score for run in self.runs for score in run.results.get("permuted_scores") or ()]
        return summary.claimed_statistics(results | {"statistics": estimate, "permuted_scores": permuted})


def group_repeats(runs: Sequence[Run]) -> list[Repeats]:
    """Gather runs on the same data by their setting. A second run with the same seed is no repeat, and stays apart."""
    groups: dict[tuple[str, int], dict[int, Run]] = defaultdict(dict)
    n_seen: Counter[tuple[str, int]] = Counter()
    for run in sorted(runs, key=lambda run: run.config.seed):
        # An evaluation's own settings do not say what its models were trained on.
        both = [
            (settings_and_code(each) | {"seed": 0}, each.results["data_fingerprint"]) for each in (run, run._trained)
        ]
        setting, seed = digest(both), run.config.seed
        groups[setting, n_seen[setting, seed]][seed] = run
        n_seen[setting, seed] += 1
    return [Repeats(by_seed) for by_seed in groups.values()]


def spread_of(estimates: Sequence[dict[str, Any]]) -> float:
    """Give the standard deviation of the balanced accuracy in each seed's statistics, or NaN for a single seed."""
    return float(pd.Series([estimate["balanced_accuracy"] for estimate in estimates]).std())


def statistics_over_seeds(runs: Sequence[Run], predictions: Sequence[pd.DataFrame]) -> dict[str, Any]:
    """Do as `statistics.summarise` does, for a table of predictions on the folds of each of some repeats."""
    scores = scores_over_seeds(runs, predictions=predictions)
    interval = scores.interval if scores.recalls.shape[1] > 1 else None
    p_value = None
    if interval:
        pooled = pd.concat(predictions, ignore_index=True)  # a unit changes its labels in all seeds at once
        estimate = estimate_score(scores.recalls.to_numpy(), scores.inflation, scores.n_windows)
        p_value = max(estimate.p_above(score_of_study_alone(pooled, scores.unit)), against_chance(pooled, scores.unit))
    return {
        "unit": scores.unit,
        "n_units": len(scores.recalls),
        "balanced_accuracy": scores.mean,
        "interval": interval,
        "p_value": p_value,
    }
