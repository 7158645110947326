"""The concealed-item test: which item of one recording stands out, if any.

A model gives each epoch a score, the log odds that its item is a probe. An item's *evidence* is the distance of its
mean score from that of the other items, in standard errors. For someone who knows no item, it has a mean of 0 and a
deviation of 1, however often the item was shown.

The best item is named only if its evidence passes a permutation test within the recording: the items' names are
shuffled among the epochs, and the best item of each shuffle is noted. So the error rate covers all items at once, and
holds whatever the model is worth. It assumes that the items came in random order, and are alike to someone who knows
none. An item that is brighter, or a person's lucky number, stands out just as a probe does.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logit, softmax
from scipy.stats import median_abs_deviation

from mindstate.study.items import FEWEST_REPETITIONS

NOT_GUILT = "Recognising an item is not guilt: a person may know it, or find it striking, for many other reasons."
_N_PERMUTATIONS = 9999
_PERMUTATIONS_AT_ONCE = 1111
_CLIPPING = 4  # robust deviations from the median score, which bounds what one artefact can add
_SMALLEST_PROBABILITY = 1e-6
_PROBE_EVIDENCE = 3.0  # the scale of the half-normal prior on a probe's evidence
_DECIMALS = 6


@dataclass(frozen=True)
class ItemTest:
    """The outcome of the concealed-item test on one recording.

    Attributes
    ----------
    item : str or None
        The item that the person recognises, or None if none stands out enough.
    probabilities : dict of str to float
        For each item, the probability that it is the recognised one, *if* one is. They sum to 1. An item that was not
        shown has 0, unless none was.
    evidence : dict of str to float
        For each item that was shown, its mean score's distance from the other items', in standard errors.
    repetitions : dict of str to int
        The usable epochs of each item.
    p_value : float or None
        How often some item would have this much evidence in someone who knows none. None if there was too little to
        test.
    error_rate : float
        The largest p-value at which an item is named.
    reason : str or None
        Why no item is named.
    """

    item: str | None
    probabilities: dict[str, float]
    evidence: dict[str, float]
    repetitions: dict[str, int]
    p_value: float | None
    error_rate: float
    reason: str | None


def name_item(
    p_probe: np.ndarray, shown: np.ndarray, items: list[str], error_rate: float, reason: str | None = None
) -> ItemTest:
    """Test whether one of `items` stands out. With a `reason` why none may be named, the evidence is not tested.

    `p_probe` and `shown` hold each epoch's probability and item. The model must not have been trained on these epochs.
    """
    repetitions = {item: int(np.sum(shown == item)) for item in items}
    evidence = item_evidence(p_probe, shown)
    probabilities = dict.fromkeys(items, 0.0 if evidence else 1 / len(items)) | _probabilities(evidence)
    rounded = {item: round(evidence[item], _DECIMALS) for item in items if item in evidence}

    typical_count = np.median([count for count in repetitions.values() if count] or [0])
    if reason is None and (not evidence or typical_count < FEWEST_REPETITIONS):
        reason = (
            f"there are too few repetitions ({typical_count:g} usable epochs of a typical item; the test needs "
            f"{FEWEST_REPETITIONS}, of two items or more)"
        )
    if reason:
        return ItemTest(None, probabilities, rounded, repetitions, None, error_rate, reason)

    best = max(evidence, key=evidence.__getitem__)
    names, contrasts = _contrasts(shown)
    may_be_named = [repetitions[name] >= FEWEST_REPETITIONS for name in names]
    p_value = _p_value(_standard_scores(p_probe), contrasts[:, may_be_named])
    if repetitions[best] < FEWEST_REPETITIONS:
        reason = f"the best item, {best}, has too few repetitions ({repetitions[best]}; it needs {FEWEST_REPETITIONS})"
        return ItemTest(None, probabilities, rounded, repetitions, p_value, error_rate, reason)
    if p_value <= error_rate:
        return ItemTest(best, probabilities, rounded, repetitions, p_value, error_rate, None)
    reason = f"no item stands out (p = {p_value:.2g} for the best, and the error rate is {error_rate:g})"
    return ItemTest(None, probabilities, rounded, repetitions, p_value, error_rate, reason)


def item_evidence(p_probe: np.ndarray, shown: np.ndarray) -> dict[str, float]:
    """Measure how far each shown item's mean score lies above the others', in standard errors. It takes two items."""
    if len(set(shown)) < 2:
        return {}
    names, contrasts = _contrasts(shown)
    return dict(zip(names, (_standard_scores(p_probe) @ contrasts).tolist(), strict=True))


def _standard_scores(p_probe: np.ndarray) -> np.ndarray:
    """Give clipped log odds with a mean of 0 and a deviation of 1, or zeros if all are alike."""
    scores = logit(np.clip(np.asarray(p_probe, float), _SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY))
    if np.ptp(scores) == 0:
        return np.zeros(len(scores))
    limit = _CLIPPING * (median_abs_deviation(scores, scale="normal") or np.inf)
    scores = np.clip(scores - np.median(scores), -limit, limit)
    return (scores - scores.mean()) / scores.std(ddof=1)


def _contrasts(shown: np.ndarray) -> tuple[list[str], np.ndarray]:
    """Give the items, and the matrix (n_epochs, n_items) that turns standard scores into their evidence."""
    names, positions, counts = np.unique(shown, return_inverse=True, return_counts=True)
    deviations_of_sums = np.sqrt(counts * (1 - counts / len(shown)))
    return names.tolist(), np.eye(len(names))[positions] / deviations_of_sums


def _p_value(scores: np.ndarray, contrasts: np.ndarray) -> float:
    """Give the share of shuffles whose best item has as much evidence. They are seeded, so the outcome repeats."""
    rng = np.random.default_rng(0)
    observed = (scores @ contrasts).max()
    n_as_large = 0
    for _ in range(_N_PERMUTATIONS // _PERMUTATIONS_AT_ONCE):
        shuffled = rng.permuted(np.tile(scores, (_PERMUTATIONS_AT_ONCE, 1)), axis=1)
        n_as_large += int(np.sum((shuffled @ contrasts).max(1) >= observed - 1e-9))  # a tie, whatever the rounding
    return (1 + n_as_large) / (1 + _N_PERMUTATIONS)


def _probabilities(evidence: dict[str, float]) -> dict[str, float]:
    """Compare the Bayes factors for "this is the probe", where a probe's true evidence is half-normal."""
    if not evidence:
        return {}
    shrunk = np.array(list(evidence.values())) * _PROBE_EVIDENCE / np.hypot(1, _PROBE_EVIDENCE)
    log_factors = shrunk**2 / 2 + log_ndtr(shrunk)
    return dict(zip(evidence, softmax(log_factors).tolist(), strict=True))
