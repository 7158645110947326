"""Turn the probabilities of windows into one verdict, or into the reason why there is none.

The probabilities of the usable windows are averaged. They are never multiplied as independent evidence, because the
windows overlap and all come from one head: a long recording is no more certain than its typical window.

The likeliest class becomes the verdict only if all of these hold. Otherwise the verdict is "inconclusive".

1. Enough signal is usable: at least 40% of the windows, and at least 3 s.
2. No channel is broken and the signal is like the training data, by `mindstate.inference.signal_check`.
3. That class leads both chance and the runner-up by at least 0.1.
4. The model beat chance in a design that is not confounded, and was not trained on permuted labels.
5. The caller knows of no other trouble, such as a stream that broke off.

Each is reported whenever it fails, except the third, which means something only if the first two hold.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mindstate.concealed._amplitude_difference import AmplitudeDifference
from mindstate.concealed._item_test import ItemTest, name_item
from mindstate.concealed._responses import ItemResponses
from mindstate.config import Data
from mindstate.inference import _limits, signal_check
from mindstate.inference._channel_measures import measure
from mindstate.preprocess._electrodes import Estimate
from mindstate.results import statistics
from mindstate.results.predictions import _smoothed_columns
from mindstate.results.run import Run
from mindstate.study.labels import FILE_LABEL, PROBE

INCONCLUSIVE = "inconclusive"
RECOGNISED = "recognised"
SINGLE_EPOCHS = "this run classifies single epochs, and not whole recordings"
DISCLAIMER = "mindstate is a research tool, validated for no clinical or legal decision."
LEAST_USABLE = 0.4  # share of the windows
LEAST_SECONDS = 3.0  # of usable signal
MARGIN = 0.1  # by which the best class's probability must beat chance and the runner-up

WINDOW_DECIMALS = 7  # of one window's probabilities
_MEAN_DECIMALS = 6
_FRACTION_DECIMALS = 4


@dataclass
class Prediction:
    """The verdict on a recording, with the evidence for it.

    `Predictor.predict` returns one. Read `verdict` first: `probabilities` are given even where they should not be
    believed.

    Attributes
    ----------
    verdict : str
        The name of a class, or "inconclusive". A run with `data.items` gives "recognised" in place of a class.
    probabilities : dict of str to float
        Each class's probability, as the mean over the usable windows. Without any, all classes have equal shares.
    usable_fraction : float
        The share of the windows that no cleaning rule dropped, from 0 to 1.
    reason : str or None
        Why the verdict is inconclusive, such as too little usable signal, a broken channel, low confidence, or a
        model that did not beat chance. Several reasons are joined by semicolons. None if the verdict is a class.
    notes : list of str
        The limits to show with the verdict: how the recording was read, the run's marks, any nuisance that came
        close, and the measured rate of wrong verdicts.
    windows : pandas.DataFrame or None
        One row for each window, dropped ones included. `start` and `stop` are in seconds. `p_<class>` holds the
        probability of each class, or NaN for a dropped window. `dropped` names the cleaning rule that dropped the
        window, and is empty for a usable one. None in a live answer, and from `Predictor.nothing`. A run with
        `data.items` adds each epoch's `item`. `load(run, smooth=…)` adds `smoothed_p_<class>` and `smoothing_delay`.
    item_test : ItemTest or None
        For a run with `data.items`: each item's evidence, and the p-value of the best.
    amplitude_difference : AmplitudeDifference or None
        For such a run: what the field's standard test makes of the same epochs.
    item_responses : ItemResponses or None
        For such a run: each item's average response.
    interpolated : dict of str to dict
        The channels that were estimated from others. Each has its `cause` ("missing" or "bad"), its `method`
        ("splines" or "nearest"), the `nearest` real electrode, and the `distance_cm` to that.
    smoothing_delay : float or None
        The seconds by which the smoothed probabilities in `windows` lag behind the others. None without any.
    _profile : object
        For mindstate's own use: what the check of the signal measured.
    _poor_contact : dict of str to float
        For mindstate's own use: the share of the time in which the headset reported poor contact, by electrode.
    """

    verdict: str
    probabilities: dict[str, float]
    usable_fraction: float
    reason: str | None
    notes: list[str]
    windows: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    item_test: ItemTest | None = field(default=None, repr=False)
    amplitude_difference: AmplitudeDifference | None = field(default=None, repr=False)
    item_responses: ItemResponses | None = field(default=None, repr=False)
    interpolated: dict[str, Estimate] = field(default_factory=dict, repr=False)
    smoothing_delay: float | None = field(default=None, repr=False, compare=False)
    _profile: signal_check._Profile | None = field(default=None, repr=False, compare=False)
    _poor_contact: dict[str, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def item(self) -> str | None:
        """The item that the person recognises, or None. That is not guilt."""
        return self.item_test.item if self.item_test else None

    @property
    def items(self) -> dict[str, float] | None:
        """Each item's probability of being the recognised one, if one is. None for a run without `data.items`."""
        return self.item_test.probabilities if self.item_test else None

    @property
    def answer(self) -> str:
        """The verdict for a reader, with the named item and its p-value if there is one."""
        basis = ", from interpolated channels" if self.interpolated else ""
        if self.item_test and self.item is not None:
            return f"item {self.item} is recognised (p = {self.item_test.p_value:.2g}){basis}"
        return self.verdict + basis

    def plain(self) -> dict[str, Any]:
        """Give the prediction in a form that can be written as JSON.

        Returns
        -------
        dict
            `verdict`, `probabilities`, `usable_fraction`, `reason` and `notes`. A run with `data.items` adds `item`,
            `items`, the rest of the `item_test`, and `amplitude_difference`. Any interpolated channels add
            `interpolated`. Smoothing adds `smoothing_delay`, and `smoothed_windows` with each usable window's `start`,
            `stop` and `smoothed_probabilities`.
        """
        values = {key: getattr(self, key) for key in ("verdict", "probabilities", "usable_fraction", "reason", "notes")}
        if self.interpolated:
            values["interpolated"] = self.interpolated
        if self.smoothing_delay is not None:
            values |= {"smoothing_delay": self.smoothing_delay, "smoothed_windows": self._smoothed_windows()}
        if self.item_test is None:
            return values
        details = {key: getattr(self.item_test, key) for key in ("p_value", "error_rate", "evidence", "repetitions")}
        comparison = asdict(self.amplitude_difference) if self.amplitude_difference else None
        return values | {
            "item": self.item,
            "items": self.items,
            "item_test": details,
            "amplitude_difference": comparison,
        }

    def _smoothed_windows(self) -> list[dict[str, Any]]:
        if self.windows is None or self.smoothing_delay is None:
            return []
        classes = list(self.probabilities)
        rows = self.windows[["start", "stop", *_smoothed_columns(classes)]].dropna().to_numpy().tolist()
        return [
            {"start": start, "stop": stop, "smoothed_probabilities": dict(zip(classes, smoothed, strict=True))}
            for start, stop, *smoothed in rows
        ]


class DecisionRule:
    """The rule that gives a run's verdicts, from what its training signal was like and whether it beat chance.

    With `subject`, that person's own test result counts. `notes` are the cautions that go with every prediction.
    The channels' `amplitudes` in training serve a run that stored nothing else about them.
    """

    def __init__(self, run: Run, subject: str | None, amplitudes: np.ndarray | None = None) -> None:
        results = run.results
        self.classes = results["classes"]
        self._sfreq = results["signal"]["sfreq"]
        try:
            self._check = signal_check._SignalCheck(results["traits"], results["signal"]["ch_names"], amplitudes)
            p_value = results["statistics"]["p_value"] if subject is None else _subject_p_value(run, subject)
            self._model_weakness = model_weakness(results, p_value)
            gives_verdicts = not (self._model_weakness or classifies_single_epochs(run.config.data))
            self.notes = [*_limits.cautions(results, gives_verdicts), DISCLAIMER]
            self._measured_seconds = _limits.measured_seconds(results, run.config) if gives_verdicts else None
        except (KeyError, IndexError, TypeError, ValueError):
            raise run.damaged("results.json", "its statistics or traits are incomplete") from None
        self._items = run.config.data.candidates
        self._item_error_rate = run.config.statistics.item_error_rate

    def __call__(
        self, probabilities: np.ndarray, sample: np.ndarray, fraction: float, seconds: float, trouble: str | None = None
    ) -> Prediction:
        """Give the verdict on the probabilities (n_usable, n_classes) of the usable windows, which may be none.

        A `trouble` of the caller's own makes it inconclusive. The other arguments are as for `evidence_weakness`.
        """
        profile = signal_check._profile(measure(sample, self._sfreq) if seconds >= LEAST_SECONDS else None, {})
        return self._judge(probabilities, profile, fraction, seconds, trouble)

    def _judge(
        self,
        probabilities: np.ndarray,
        profile: signal_check._Profile,
        fraction: float,
        seconds: float,
        trouble: str | None,
    ) -> Prediction:
        mean = self._mean(probabilities)
        weakness = _weakness(mean, self._check.mismatch(profile), fraction, seconds)
        objections = [trouble, weakness, self._model_weakness]
        reasons = [objection for objection in objections if objection]
        lacks_channels = profile.electrodes is not None
        shortness = [] if lacks_channels else _limits.shortness(seconds, self._measured_seconds)
        return Prediction(
            verdict=INCONCLUSIVE if reasons else self.classes[mean.argmax()],
            probabilities=self._by_class(mean),
            usable_fraction=round(fraction, _FRACTION_DECIMALS),
            reason="; ".join(reasons) if reasons else None,
            notes=[*shortness, *self._cautions(lacks_channels)],
            _profile=profile,
        )

    def _cautions(self, lacks_channels: bool) -> list[str]:
        """Give the `notes` that hold for a signal, which may lack channels of the run."""
        return _limits.without_rates(self.notes) if lacks_channels else self.notes

    def on_items(
        self,
        probabilities: np.ndarray,
        shown: np.ndarray,
        fraction: float,
        trouble: str | None = None,
    ) -> Prediction:
        """Name the item that stands out in one recording, for a run with `data.items`.

        The usable epochs, which are `fraction` of all, have `probabilities` (n_usable, n_classes) and the items
        `shown`.
        """
        # The test is made within the recording, so its error rate holds for any signal and any model. Poor ones only
        # make it name fewer items, and none of the other conditions on a verdict applies.
        test = name_item(
            probabilities[:, self.classes.index(PROBE)], shown, self._items, self._item_error_rate, trouble
        )
        return Prediction(
            verdict=INCONCLUSIVE if test.item is None else RECOGNISED,
            probabilities=self._by_class(self._mean(probabilities)),
            usable_fraction=round(fraction, _FRACTION_DECIMALS),
            reason=test.reason,
            notes=list(self.notes),
            item_test=test,
        )

    def _mean(self, probabilities: np.ndarray) -> np.ndarray:
        n_classes = len(self.classes)
        return probabilities.mean(0) if len(probabilities) else np.full(n_classes, 1 / n_classes)

    def _by_class(self, mean: np.ndarray) -> dict[str, float]:
        return dict(zip(self.classes, mean.round(_MEAN_DECIMALS).tolist(), strict=True))


def evidence_weakness(
    mean: np.ndarray, sample: np.ndarray, fraction: float, seconds: float, sfreq: float, ranges: signal_check.Ranges
) -> str | None:
    """Say why a signal supports no verdict, or give None. Its usable windows are `fraction` of all, over `seconds`.

    `mean` is their mean probabilities, and `sample` some of them, filtered, as (n_sampled, n_chans, n_times) in µV.
    """
    mismatch = signal_check.describe_mismatch(sample, sfreq, ranges) if seconds >= LEAST_SECONDS else None
    return _weakness(mean, mismatch, fraction, seconds)


def _windows_to_check(is_usable: np.ndarray, seconds: float) -> np.ndarray:
    """Mark the windows that the check of the signal reads, among some that cover `seconds` together.

    These are the usable ones. Where too few are, they are all, to find the channel that spoilt them.
    """
    if seconds < LEAST_SECONDS:
        return np.zeros_like(is_usable)
    return is_usable if is_usable.mean() >= LEAST_USABLE else np.ones_like(is_usable)


def _signal_weakness(mismatch: str | None, fraction: float, seconds: float) -> str | None:
    reasons = []
    if fraction < LEAST_USABLE or seconds < LEAST_SECONDS:
        reasons.append(f"too little signal is usable ({fraction:.0%} of the windows, {seconds:.1f} s)")
    if mismatch:
        reasons.append(f"the signal is unlike the training data: {mismatch}")
    return "; ".join(reasons) or None


def _weakness(mean: np.ndarray, mismatch: str | None, fraction: float, seconds: float) -> str | None:
    of_the_signal = _signal_weakness(mismatch, fraction, seconds)
    if of_the_signal:
        return of_the_signal
    chance = 1 / len(mean)
    runner_up, best = np.sort(mean)[-2:]
    confident = best >= max(chance, runner_up) + MARGIN
    if not confident:
        return f"confidence is low ({best:.2f} for the likeliest class)"
    return None


def classifies_single_epochs(data: Data) -> bool:
    """Tell whether classes come from markers, so that a recording has no one class."""
    marker_classes = {data._renamed(label) for label in (data.events or {}).values() if label != FILE_LABEL}
    return len(marker_classes) > 1 or bool(data.items)


def _subject_p_value(run: Run, subject: str) -> float | None:
    """Test one person's models against chance."""
    predictions = run.predictions[run.predictions["subject"] == subject]
    n_classes = len(run.results["classes"])
    if predictions["label"].nunique() < n_classes:
        return None
    summary = statistics.summarise(predictions, per_subject=True)
    # With too few recordings or trials for a test of the person's own, the whole run's test stands in,
    # provided that the person's score is clearly above chance.
    if summary["p_value"] is None and summary["balanced_accuracy"] >= 1 / n_classes + MARGIN:
        return run.results["statistics"]["p_value"]
    return summary["p_value"]


def model_weakness(results: dict[str, Any], p_value: float | None) -> str | None:
    """Say why the model supports no verdict on any signal, or give None. `p_value` is its test against chance."""
    if results.get("permuted_labels"):
        return "the model was trained on permuted labels"
    if results.get("confounded"):
        return "the run's design is confounded, so nothing shows that the model reads the mental state"
    if statistics._beats_chance(p_value):
        return None
    cause = "it was tested on too little data" if p_value is None else f"p = {p_value:.2g}"
    return f"the model did not beat chance ({cause})"
