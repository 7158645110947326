"""From the probabilities of windows to one answer, or to the reason why there is none."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mindstate.errors import listing
from mindstate.inference import signal_check
from mindstate.results import statistics
from mindstate.results.run import Run

INCONCLUSIVE = "inconclusive"
DISCLAIMER = "mindstate is a research tool, validated for no clinical or legal decision."
LEAST_USABLE = 0.4
LEAST_SECONDS = 3.0
MARGIN = 0.1  # by which the best class's probability must beat chance and the runner-up


@dataclass
class Prediction:
    """`verdict` is a class, or "inconclusive" with a `reason`. `windows` has each window's probabilities."""

    verdict: str
    probabilities: dict[str, float]  # the mean over usable windows; equal shares where there is none
    usable_fraction: float
    reason: str | None
    notes: list[str]
    windows: pd.DataFrame | None = field(default=None, repr=False, compare=False)

    def plain(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "windows"}


def _own_p_value(run: Run, subject: str) -> float | None:
    """Of one person's models. With too few recordings or trials for a test of their own, the run's stands in,
    provided that the person's score is clearly above chance."""
    own, classes = run.predictions[run.predictions["subject"] == subject], run.results["classes"]
    if own["label"].nunique() < len(classes):
        return None
    found = statistics.summarise(own)
    if found["p_value"] is None and found["balanced_accuracy"] >= 1 / len(classes) + MARGIN:
        return run.results["statistics"]["p_value"]
    return found["p_value"]


class DecisionRule:
    def __init__(self, run: Run, subject: str | None) -> None:
        results = run.results
        self.classes, self._sfreq = results["classes"], results["signal"]["sfreq"]
        try:
            self._known = {
                name: [float(results["traits"][name][i]) for i in (0, 1)] for name in ("level", "tilt", "coupling")
            }
            p_value = results["statistics"]["p_value"] if subject is None else _own_p_value(run, subject)
            beat_chance = p_value is not None and p_value <= statistics.ALPHA
        except (KeyError, IndexError, TypeError):
            raise run.damaged("results.json", "its statistics or traits are incomplete") from None
        self._weakness = None
        if results.get("permuted_labels"):
            self._weakness = "the model was trained on permuted labels"
        elif not beat_chance:
            cause = "it was tested on too little data" if p_value is None else f"p = {p_value:.2g}"
            self._weakness = f"the model did not beat chance ({cause})"
        flags = {
            "simulated": "The model was trained on simulated data, and says nothing about real people.",
            "leaky": "The model was scored under a leaky split, so its accuracy and its confidence are inflated.",
        }
        self.notes = [text for flag, text in flags.items() if results[flag]]
        if states := results.get("baseline_classes"):
            self.notes.append(f"The answer holds only if the baseline was recorded during {listing(states)}.")
        self.notes.append(DISCLAIMER)

    def __call__(
        self, probabilities: np.ndarray, sample: np.ndarray, fraction: float, seconds: float, trouble: str | None = None
    ) -> Prediction:
        """Judge usable windows by their `probabilities` and a `sample` of their signal.

        Windows overlap and share one head, so they are averaged and never multiplied as independent evidence:
        a long recording is no more certain than its typical window.
        """
        chance = 1 / len(self.classes)
        mean = probabilities.mean(0) if len(probabilities) else np.full(len(self.classes), chance)
        second, best = np.sort(mean)[-2:]
        reasons = [trouble]
        if fraction < LEAST_USABLE or seconds < LEAST_SECONDS:
            reasons.append(f"too little signal is usable ({fraction:.0%} of the windows, {seconds:.1f} s)")
        elif difference := signal_check.describe_mismatch(sample, self._sfreq, self._known):
            reasons.append(f"the signal is unlike the training data: {difference}")
        elif not best >= max(chance, second) + MARGIN:
            reasons.append(f"confidence is low ({best:.2f} for the likeliest class)")
        reason = "; ".join(filter(None, [*reasons, self._weakness])) or None
        verdict = INCONCLUSIVE if reason else self.classes[mean.argmax()]
        return Prediction(
            verdict,
            dict(zip(self.classes, mean.round(6).tolist(), strict=True)),
            round(fraction, 4),
            reason,
            self.notes,
        )


# Names of release 0.1.
Judge = DecisionRule
