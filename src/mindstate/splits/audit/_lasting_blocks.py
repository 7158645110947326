"""Tell classes that come in blocks from trials that are interleaved.

In a random order of trials, neighbours often share a class by luck, and a model gains nothing from knowing one's
neighbour. So neighbours count as one block only where the class changes clearly less often than luck would have it,
by the runs test of Wald and Wolfowitz (1940).
"""

import numpy as np
import pandas as pd
from scipy import stats

from mindstate.study._blocks import runs_of

_MOST_CHANGES = 0.75  # of class, as a share of those in a random order
_BY_DESIGN_P = 0.01
_BY_DESIGN_P_OF_A_VISIT = 1e-4  # smaller, since each visit is tested
_LASTING_SECONDS = 10.0  # a trial of this length drifts like a block


def lasting_blocks(table: pd.DataFrame) -> np.ndarray:
    """Give each row the number of the block that it lies in, or -1 if it is one of interleaved trials."""
    if "moment" not in table:
        return np.full(len(table), -1)
    trials = runs_of(table, ["recording", "trial", "label"])
    in_blocks = table["visit"].isin(_visits_in_blocks(table, trials)).to_numpy()
    moments = table["moment"].groupby(trials)
    is_long = (moments.transform("max") - moments.transform("min")).to_numpy() >= _LASTING_SECONDS
    return np.where(in_blocks, 2 * runs_of(table, ["label"]), np.where(is_long, 2 * trials + 1, -1))


def _visits_in_blocks(table: pd.DataFrame, trials: np.ndarray) -> np.ndarray:
    """List the visits whose trials are sorted by class. Where that holds for the study as a whole, all count."""
    _, first_rows = np.unique(trials, return_index=True)
    in_time = table.iloc[first_rows]
    counts = pd.crosstab(in_time["visit"].to_numpy(), in_time["label"].to_numpy())
    follows_in_visit = in_time["visit"].eq(in_time["visit"].shift())
    is_change = follows_in_visit & in_time["label"].ne(in_time["label"].shift())
    n_changes = is_change.groupby(in_time["visit"].to_numpy()).sum().to_numpy()
    expected, variance = _changes_in_random_order(counts.to_numpy())

    no_class_returns = (n_changes == (counts > 0).sum(axis=1).to_numpy() - 1).all()
    if no_class_returns or _is_rare(n_changes.sum(), expected.sum(), variance.sum(), _BY_DESIGN_P):
        return counts.index.to_numpy()
    return counts.index.to_numpy()[_is_rare(n_changes, expected, variance, _BY_DESIGN_P_OF_A_VISIT)]


def _changes_in_random_order(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and the variance of the number of changes, for trials of shape (n_visits, n_classes)."""
    n, squares, cubes = ((counts.astype(float) ** power).sum(axis=1) for power in (1, 2, 3))
    variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * np.maximum(n - 1, 1))
    return n - squares / n, np.maximum(variance, 0)


def _is_rare(n_changes: np.ndarray, expected: np.ndarray, variance: np.ndarray, p_value: float) -> np.ndarray:
    is_beyond_luck = n_changes < expected + stats.norm.ppf(p_value) * np.sqrt(variance)
    return is_beyond_luck & (n_changes <= _MOST_CHANGES * expected)
