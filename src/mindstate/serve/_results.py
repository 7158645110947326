"""Put a prediction into the page's terms: each electrode's state, and what to do about an inconclusive verdict."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from mindstate.errors import listing
from mindstate.results.predictions import probability_columns
from mindstate.serve._charts import Timeline, timeline

if TYPE_CHECKING:
    from mindstate.inference.predictor import Predictor
    from mindstate.inference.verdict import Prediction

_POOR_CONTACT = 0.2  # of the time, by the headset's own report, from which an electrode is named
_WET_IT = "had no good contact: wet {it}, press {it} against the skin, and record again."
_SIT_STILL = "Movement or muscles spoilt much of the signal. Ask the person to sit still and relax, and record again."
_ADVICE_BY_RULE = {
    "blink": "Blinks spoilt much of the signal. Ask the person to blink little, and record again.",
    "jaw_clench": "A tense jaw spoilt much of the signal. Ask the person to relax it, and record again.",
    "contact": "The headset reported poor contact. Wet the electrodes, fit it again, and record again.",
    "flat": "The signal was flat for much of the time. Check the headset and its battery, and record again.",
}
_NO_VERDICTS = "Recording again will not help, since this model gives no verdicts. Ask the person who trained it."
_NO_ITEM = "Check that the recording has a marker for each item. More repetitions make the test more sensitive."


class Electrode(NamedTuple):
    """One electrode's quality."""

    name: str
    state: str
    is_good: bool | None  # None if that is not known
    advice: str = ""  # follows its name


@dataclass
class Result:
    """All that the page shows of one recording."""

    row: dict[str, Any]  # as `mindstate predict --json` gives it
    answer: str
    person: str = ""  # whose model, and which baseline
    refusal: str | None = None  # the reader's own message
    advice: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    electrodes: list[Electrode] = field(default_factory=list)
    timeline: Timeline | None = None
    comparison: str | None = None  # of a concealed-item run: what the field's standard test finds


def result_of(name: str, prediction: "Prediction", predictor: "Predictor", warnings: list[str]) -> Result:
    """Gather what the page shows of a recording's prediction."""
    result = Result({"file": name, **prediction.plain()}, prediction.answer)
    result.warnings = [text for text in warnings if not text.endswith(tuple(prediction.notes))]  # or it shows twice
    result.electrodes = electrodes_of(prediction, predictor, prediction._poor_contact)
    if prediction.reason:
        result.advice = _advice(prediction, predictor, result.electrodes)
    if prediction.amplitude_difference:
        result.comparison = prediction.amplitude_difference.describe()
    windows = prediction.windows
    if windows is not None and len(windows) and not prediction.items:
        classes = list(prediction.probabilities)
        centres = (windows["start"] + windows["stop"]).to_numpy() / 2
        probabilities = windows[probability_columns(classes)].to_numpy()
        result.timeline = timeline(centres, probabilities, classes, (0.0, windows["stop"].max()))
    return result


def electrodes_of(prediction: "Prediction", predictor: "Predictor", poor_contact: dict[str, float]) -> list[Electrode]:
    """Word what the check of the signal found, and the shares of the time in which the headset saw `poor_contact`."""
    profile = prediction._profile
    if profile is None:
        return []
    electrodes = {}
    for name, fault in predictor.decision_rule._check._of_channels(profile)._by_channel(profile.scores).items():
        share = poor_contact.get(name, 0.0)
        if fault:
            advice = _WET_IT if fault.suggests_poor_contact else f"seemed {fault.state}: {fault.remedy}."
            electrodes[name] = Electrode(name, fault.state, False, advice)
        elif share >= _POOR_CONTACT:
            duration = "" if share >= 1 else f" for {share:.0%} of the time"
            electrodes[name] = Electrode(name, f"poor contact{duration}", False, _WET_IT)
        elif profile.statistics is None:
            electrodes[name] = Electrode(name, "too little signal to tell", None)
        else:
            electrodes[name] = Electrode(name, "good", True)
    electrodes |= {name: Electrode(name, "estimated from the others", None) for name in prediction.interpolated}
    return list(electrodes.values())


def _advice(prediction: "Prediction", predictor: "Predictor", electrodes: list[Electrode]) -> list[str]:
    """Say what may turn an inconclusive verdict into an answer."""
    rule = predictor.decision_rule
    if not prediction.items and (rule._model_weakness or predictor._why_no_verdict()):
        return [_NO_VERDICTS]
    advice = []
    for text in dict.fromkeys(electrode.advice for electrode in electrodes if electrode.advice):
        names = [electrode.name for electrode in electrodes if electrode.advice == text]
        advice.append(f"{listing(names)} {text.format(it='it' if len(names) == 1 else 'them')}")
    if advice:
        return advice
    windows = prediction.windows
    if windows is not None and len(windows) and prediction.usable_fraction < 0.5:
        commonest_rule = windows.loc[windows["dropped"] != "", "dropped"].mode().iloc[0]
        return [_ADVICE_BY_RULE.get(commonest_rule, _SIT_STILL)]
    if prediction.items:
        return [_NO_ITEM]
    length = f" for about {rule._measured_seconds:.0f} s" if rule._measured_seconds else ""
    return [
        f"Check that the headset fits, and record again{length} while the person sits still. If the verdict stays "
        "inconclusive, this model cannot tell for this person."
    ]
