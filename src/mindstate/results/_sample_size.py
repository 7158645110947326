"""How many people the next study needs, from the spread among the people of this one.

The next study is taken to be this one at another size: the same task, model and split, and so the same spread and the
same allowance for shared training data. The standard error then falls with the root of the number of people.
"""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from mindstate.results._differences import unit_scores
from mindstate.results.intervals import Estimate, estimate_score
from mindstate.results.run import Run
from mindstate.results.statistics import ALPHA
from mindstate.study._blocks import FEWEST_UNITS
from mindstate.study._units import _has_one_class_a_person, score_of_study_alone

POWER = 0.8
MOST_PEOPLE = 10_000  # beyond this, no number is named
_N_POINTS = 24
_REACH = (2, 20)  # the table ends between these multiples of the people who were tested
_CERTAIN = 12.0  # standard errors above chance, beyond which the power is 1 and SciPy's series may not converge


@dataclass(frozen=True)
class SampleSize:
    """What a run's people predict of a study with another number of them."""

    estimate: Estimate
    chance: float
    fewest: int = FEWEST_UNITS  # people with whom a test can pass at all

    def standard_error(self, n_people: int) -> float:
        """Predict the standard error of the score."""
        return float(self.estimate.standard_error * np.sqrt(self.estimate.n_units / n_people))

    def width(self, n_people: int) -> float:
        """Predict the distance between the ends of the 95% interval, before they are cut off at 0 and 1."""
        return float(2 * stats.t.isf(ALPHA / 2, n_people - 1) * self.standard_error(n_people))

    def power(self, n_people: int, true_score: float) -> float:
        """Give the probability that the one-sided t-test finds a true score to be above chance."""
        shift = np.clip((true_score - self.chance) / self.standard_error(n_people), 0, _CERTAIN)
        return float(stats.nct.sf(stats.t.isf(ALPHA, n_people - 1), n_people - 1, shift))

    def people_for_width(self, width: float) -> int | None:
        """Count the people who give an interval no wider than this."""
        return self._fewest_with(lambda n_people: self.width(n_people) <= width)

    def people_for_width_range(self, width: float) -> tuple[int | None, int | None]:
        """Do the same at the two ends of the 95% interval of the spread, which few people tell only roughly."""
        degrees = self.estimate.n_units - 1
        low, high = np.sqrt(degrees / stats.chi2.isf([ALPHA / 2, 1 - ALPHA / 2], degrees))
        return self.people_for_width(width / low), self.people_for_width(width / high)

    def people_for_power(self, true_score: float) -> int | None:
        """Count the people who give 80% power if this is the true score. No number does for one at chance."""
        return self._fewest_with(lambda n_people: self.power(n_people, true_score) >= POWER)

    def table(self, width: float) -> pd.DataFrame:
        """Predict the interval and the power for smaller and larger studies, up to one that reaches `width`.

        `power` holds if the run's score is the true one, and `power_low` and `power_high` at its interval's ends.
        """
        n_tested, score = self.estimate.n_units, self.estimate.mean
        needed = [n for n in (self.people_for_width(width), self.people_for_power(score)) if n]
        most = np.clip(1.2 * max(needed, default=0), _REACH[0] * n_tested, _REACH[1] * n_tested)
        sizes = np.geomspace(min(self.fewest, n_tested), most, _N_POINTS).round().astype(int).tolist()
        lowest, highest = self.estimate.interval()
        rows = []
        for n_people in sorted({*sizes, n_tested, *(n for n in needed if n <= most)}):
            low, high = Estimate(score, self.standard_error(n_people), n_people).interval()
            rows.append(
                {
                    "n_subjects": n_people,
                    "score": score,
                    "low": low,
                    "high": high,
                    "width": self.width(n_people),
                    "power": self.power(n_people, score),
                    "power_low": self.power(n_people, lowest),
                    "power_high": self.power(n_people, highest),
                    "extrapolated": n_people != n_tested,
                }
            )
        return pd.DataFrame(rows)

    def _fewest_with(self, is_enough: Callable[[int], bool]) -> int | None:
        sizes = range(self.fewest, MOST_PEOPLE + 1)
        position = bisect_left(sizes, True, key=is_enough)
        return sizes[position] if position < len(sizes) else None


def sample_size(run: Run) -> SampleSize | None:
    """Plan from a run that was tested on unseen people. Give None if those are too few for an interval."""
    statistics = run.results["statistics"]
    if statistics["unit"] != "subject" or statistics["interval"] is None:
        return None
    scores = unit_scores(run)
    estimate = estimate_score(scores.recalls.to_numpy(), scores.inflation, scores.n_windows)
    n_groups = scores.recalls.shape[1] if _has_one_class_a_person(run.predictions) else 1
    return SampleSize(estimate, score_of_study_alone(run.predictions, "subject"), n_groups * FEWEST_UNITS)
