"""Align a model's answers to a new person (`adapt=align`), whatever the shares of the classes in their signal.

Much of the difference between people is an offset: all of a person's logits lean towards one class. Where the signal
shows two classes, the offset is their midpoint, and is subtracted. Where it shows one, nothing tells the offset from
the class, and nothing is subtracted. Only the model's probabilities are read, so this works for every model.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from mindstate.inference._mixture import find_parting
from mindstate.study._units import _has_one_class_a_person

ALL_FOLDS = -1  # as the column `fold` has it for a prediction that a whole ensemble made
STEP_SECONDS = 2.0  # shorter windows are averaged over so long, where classes last
_SHORTEST_LASTING = 6.0  # mean seconds for which a class lasts in a recording; with less, the classes alternate
_MOST_STEPS = 120  # an even sample of so many stands for a longer signal
_FEWEST_STEPS = 3
_NEIGHBOURS = 2  # steps on either side, which help to tell the pairs of classes that a step bears on
_N_ROUNDS = 3  # of sorting steps into pairs of classes, and finding each pair's offset
_PULL = 0.6  # towards the person's mean, where several recordings seem to hold one class
_LEAST_PROBABILITY = 1e-7
_LEAST_SHARE_OF_NOISE = 0.1  # in the size of the logits, since a model that answers 0 or 1 may show none
_LEAST_NOISE = 1e-6


class Answers(NamedTuple):
    """A model's answers to the usable windows of one recording."""

    probabilities: np.ndarray  # (n_windows, n_classes)
    starts: np.ndarray  # (n_windows,), in seconds


class Series(NamedTuple):
    """A model's answers to some usable windows of one person."""

    probabilities: np.ndarray  # (n_windows, n_classes)
    starts: np.ndarray  # (n_windows,), in seconds of their recording
    recordings: np.ndarray  # (n_windows,): a number for each recording

    @classmethod
    def joined(cls, recordings: Sequence[Answers]) -> "Series":
        """Join the answers to one or more recordings."""
        probabilities, starts = zip(*recordings, strict=True)
        numbers = np.repeat(np.arange(len(starts)), [len(own) for own in starts])
        return cls(np.concatenate(probabilities), np.concatenate(starts), numbers)


class Alignment(NamedTuple):
    """The change that fits a model's answers to one person."""

    offset: np.ndarray  # (n_classes,), in logits
    belief: float = 0.0  # that the signal holds more than one class
    pull: float = 0.0  # the share of the way from a window's logits to `mean`
    mean: np.ndarray | float = 0.0

    def __call__(self, probabilities: np.ndarray) -> np.ndarray:
        """Align probabilities of the shape (..., n_classes)."""
        if not self.offset.any() and not self.pull:
            return probabilities
        logits = _logits(probabilities)
        return softmax(logits + self.pull * (self.mean - logits) - self.offset, axis=-1)

    def describe(self) -> str:
        """Say what was made of the person's signal."""
        if self.belief > 0.5:
            return "The person's signal seems to hold more than one class, so the model was aligned to this person."
        if self.pull:
            return (
                "The person's recordings seem to hold one class, so each window's answer was moved towards the mean "
                "of all their answers. If the recordings hold different classes, classify each one separately."
            )
        return "The person's signal does not clearly hold more than one class, so alignment can correct little."


@dataclass(frozen=True)
class Aligner:
    """What alignment takes from the training side. Its fields are stored with each fold."""

    noise: list[list[float]]  # for each pair of classes, how much the difference of their logits varies within a class
    alternates: bool  # whether the class changes within seconds, as in trials or at markers
    pull: float  # the most by which windows lean towards the person's mean
    is_idle: bool = False  # each training person had one class, so a person's offset is their class

    @classmethod
    def fit(cls, training: pd.DataFrame, sfreq: float, validation: Series, labels: np.ndarray) -> "Aligner":
        """Read the design off the `training` rows of the window table, and measure the noise on held-out windows.

        `labels` are those windows' positions among the classes.
        """
        n_runs, seconds = _runs_of_one_class(training, sfreq)
        alternates = seconds < _SHORTEST_LASTING * n_runs
        has_one_class_a_recording = n_runs == training["recording"].nunique()
        pull = _PULL if has_one_class_a_recording and not alternates else 0.0
        noise = _noise(validation, labels, alternates)
        return cls(noise.round(6).tolist(), alternates, pull, _has_one_class_a_person(training))

    @classmethod
    def of_run(cls, results: dict[str, Any]) -> "dict[int, Aligner]":
        """Read each fold's aligner from a run's results. `ALL_FOLDS` has the one for all of its models together.

        A run without `adapt=align` has none.
        """
        by_fold = {fold["fold"]: cls(**fold["aligner"]) for fold in results["folds"] if "aligner" in fold}
        if not by_fold:
            return {}
        noises, alternations, pulls, idlenesses = zip(*map(astuple, by_fold.values()), strict=True)
        joint = cls(np.median(noises, axis=0).tolist(), any(alternations), min(pulls), all(idlenesses))
        return by_fold | {ALL_FOLDS: joint}

    def align(self, series: Series) -> np.ndarray:
        """Give a person's probabilities, aligned on all of them."""
        return self.alignment(series)(series.probabilities)

    def alignment(self, series: Series) -> Alignment:
        """Find what fits the model to the person of `series`. No label is read."""
        n_classes = len(self.noise)
        steps, recordings = _steps(series, self.alternates)
        if self.is_idle or len(steps) < _FEWEST_STEPS:
            return Alignment(np.zeros(n_classes))
        steady = steps if self.alternates else _with_neighbours(steps, recordings)
        offset = np.zeros(n_classes)
        likeliest = np.full(len(steps), -1)
        for _ in range(1 if n_classes == 2 else _N_ROUNDS):
            before, likeliest = likeliest, (steady - offset).argmax(1)
            if not np.array_equal(before, likeliest):
                offset, belief = self._offset(steps, recordings, likeliest)

        # Two recordings of one class can differ as two classes do, and are then wrongly parted. What that loses is won
        # back where they rightly count as one class, by letting every window lean towards their mean.
        pull = self.pull * (1 - belief) ** 2 if len(np.unique(recordings)) > 1 else 0.0
        recording_means = pd.DataFrame(steps).groupby(recordings).mean().to_numpy()
        return Alignment(offset, belief, pull, recording_means.mean(0))  # a long recording counts no more than a short

    def _offset(self, steps: np.ndarray, recordings: np.ndarray, likeliest: np.ndarray) -> tuple[np.ndarray, float]:
        """Part each pair of classes on its own steps, and find the offsets that agree best with all pairs.

        Also give the greatest belief that a pair occurs.
        """
        n_classes = len(self.noise)
        identity = np.eye(n_classes)
        contrasts, midpoints, beliefs = [np.ones(n_classes)], [0.0], [0.0]  # the offsets sum to zero
        for first, second in combinations(range(n_classes), 2):
            rows = _even_sample(np.flatnonzero((likeliest == first) | (likeliest == second)), recordings)
            if len(rows) < _FEWEST_STEPS:
                continue
            contrast = identity[second] - identity[first]
            noise = max(self.noise[first][second], _LEAST_NOISE)
            parting = find_parting(steps[rows] @ contrast / noise, recordings[rows], self.alternates)
            contrasts.append(contrast)
            midpoints.append(parting.belief * parting.midpoint * noise)
            beliefs.append(parting.belief)
        return np.linalg.lstsq(np.array(contrasts), np.array(midpoints))[0], max(beliefs)


def _noise(validation: Series, labels: np.ndarray, alternates: bool) -> np.ndarray:
    """Measure the deviation of each difference of two logits within a class and a recording: (n_classes, n_classes)."""
    n_classes = validation.probabilities.shape[1]
    steps, parts = _steps(validation._replace(recordings=validation.recordings * n_classes + labels), alternates)
    if len(steps) - len(np.unique(parts)) < _FEWEST_STEPS:  # as where each recording is one window
        parts = parts % n_classes
    differences = (steps[:, :, None] - steps[:, None]).reshape(len(steps), -1)
    residuals = differences - pd.DataFrame(differences).groupby(parts).transform("mean").to_numpy()
    noise = np.sqrt(np.square(residuals).sum(0) / max(1, len(steps) - len(np.unique(parts))))
    least_noise = _LEAST_SHARE_OF_NOISE * np.sqrt(np.square(differences).mean(0))
    return np.maximum(noise, least_noise).reshape(n_classes, n_classes)


def _runs_of_one_class(windows: pd.DataFrame, sfreq: float) -> tuple[int, float]:
    """Count the stretches of the recordings in which one class lasts, and the seconds that they cover together."""
    in_order = windows.sort_values(["recording", "start"])
    by_recording = in_order.groupby("recording")
    n_runs = (in_order["label"] != by_recording["label"].shift()).sum()
    lengths = in_order["stop"] - in_order["start"]
    seconds = np.fmin(by_recording["start"].diff(), lengths).sum() / sfreq
    return int(n_runs), float(seconds)


def _logits(probabilities: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY))


def _steps(series: Series, alternates: bool) -> tuple[np.ndarray, np.ndarray]:
    """Average the logits into steps, in time order within each recording. Also give each step's recording."""
    times = series.starts if alternates else series.starts // STEP_SECONDS
    keys, step_of_window = np.unique(np.column_stack([series.recordings, times]), axis=0, return_inverse=True)
    totals = np.zeros((len(keys), series.probabilities.shape[1]))
    np.add.at(totals, step_of_window.ravel(), _logits(series.probabilities))
    return totals / np.bincount(step_of_window.ravel())[:, None], keys[:, 0].astype(int)


def _with_neighbours(steps: np.ndarray, recordings: np.ndarray) -> np.ndarray:
    """Average each step with its neighbours in the same recording."""
    totals, counts = steps.copy(), np.ones((len(steps), 1))
    for lag in range(1, _NEIGHBOURS + 1):
        is_same = (recordings[lag:] == recordings[:-lag])[:, None]
        totals[lag:] += steps[:-lag] * is_same
        totals[:-lag] += steps[lag:] * is_same
        counts[lag:] += is_same
        counts[:-lag] += is_same
    return totals / counts


def _even_sample(rows: np.ndarray, recordings: np.ndarray) -> np.ndarray:
    """Thin out the rows, within each recording, so that the order of the recordings plays no part."""
    stride = max(1, -(-len(rows) // _MOST_STEPS))
    position = np.arange(len(rows)) - np.searchsorted(recordings[rows], recordings[rows])
    return rows[position % stride == 0]
