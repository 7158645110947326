"""Say in plain words what a run's model is, and what it must be told of a person."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mindstate.concealed._summary import item_sentence
from mindstate.errors import listing
from mindstate.inference import _limits
from mindstate.inference.ensemble import own_subjects
from mindstate.inference.verdict import LEAST_SECONDS, SINGLE_EPOCHS, classifies_single_epochs, model_weakness
from mindstate.io.binary._matlab import EMOTIV_CHANNELS
from mindstate.io.headsets._mind_monitor import CHANNELS as MUSE_CHANNELS
from mindstate.preprocess._channel_mix import input_channels
from mindstate.report._headline import _count_people
from mindstate.results import side_figures
from mindstate.results.run import Run
from mindstate.serve._settings import Person

_HEADSETS = {"A Muse": MUSE_CHANNELS, "An Emotiv EPOC": EMOTIV_CHANNELS}
_BASELINES = {
    "baseline": "Add a baseline recording of the same person, made as in the study.",
    "recenter": "Add recordings of the same person that together hold every class for about as long.",
    "finetune": "Add one recording of the same person for each class.",
    "align": "You may add further recordings of the same person, of any class. They help the model to fit them.",
}


@dataclass(frozen=True)
class Questions:
    """What the page asks before it can judge a recording."""

    subjects: list[str]  # to choose from, if each has their own model
    baseline: str | None  # which further recordings the run takes
    needs_baseline: bool
    baseline_classes: list[str]  # if it takes one for each


@dataclass(frozen=True)
class Card:
    """What a model is, for someone who did not train it."""

    classes: list[str]
    items: list[str]  # of a concealed-item run
    test: str  # on whom, and with what score
    no_verdicts: str | None  # why it gives none
    verdict_rates: pd.DataFrame | None
    cautions: list[str]
    headset: str
    length: str
    needs_markers: bool
    can_stream: bool


def questions(run: Run, given: Person) -> Questions:
    """List what a run needs to know of a person, beyond what the flags have `given`."""
    adaptation = "none" if given.baseline else run.config.adapt.name
    baseline = _BASELINES.get(adaptation)
    if baseline and run.results.get("baseline_classes"):
        baseline += f" It must be recorded during {listing(run.results['baseline_classes'])}."
    return Questions(
        subjects=[] if given.subject else own_subjects(run),
        baseline=baseline,
        needs_baseline=adaptation not in ("none", "align"),
        baseline_classes=run.results["classes"] if adaptation == "finetune" else [],
    )


def card(run: Run) -> Card:
    """Describe the run that holds the models."""
    results, config = run.results, run.config
    no_verdicts = None
    if classifies_single_epochs(config.data):
        no_verdicts = None if config.data.items else SINGLE_EPOCHS
    elif not own_subjects(run):  # otherwise that depends on the person
        no_verdicts = model_weakness(results, results["statistics"]["p_value"])
    rates = side_figures.verdict_table(results)
    has_unknown_rates = rates is None and not (no_verdicts or config.data.items)
    return Card(
        classes=results["classes"],
        items=list(config.data.candidates) if config.data.items else [],
        test=_test(results),
        no_verdicts=no_verdicts,
        verdict_rates=rates,
        cautions=_limits.cautions(results, gives_verdicts=has_unknown_rates),
        headset=_headset(input_channels(results["signal"]["ch_names"], config.clean), results["signal"]),
        length=_length(run),
        needs_markers=bool(config.data.epoch_markers),
        can_stream=config.clean.causal,
    )


def _test(results: dict[str, Any]) -> str:
    statistics, signal = results["statistics"], results["signal"]
    sentences = [
        f"It was tested on {results['tested_on']}, in a study of {_count_people(results)}.",
        item_sentence(results),
        f"For a piece of {signal['n_times'] / signal['sfreq']:.2g} s, it named the right class "
        f"{statistics['balanced_accuracy']:.0%} of the time, if all classes count alike. "
        f"Guessing gives {results['chance']['balanced_accuracy']:.0%}.",
    ]
    if results["leaky"] or results["confounded"]:
        sentences.append("Do not rely on that figure: its limits say why.")
    elif statistics["interval"]:
        low, high = statistics["interval"]
        sentences.append(f"The true figure likely lies between {low:.0%} and {high:.0%}.")
    if statistics["unit"] != "subject":
        sentences.append("There were too few people to tell how it does on others.")
    return " ".join(filter(None, sentences))


def _headset(ch_names: list[str], signal: dict[str, Any]) -> str:
    known = [name for name, electrodes in _HEADSETS.items() if set(ch_names) <= set(electrodes)]
    which = f"{known[0]}, or any other headset" if known else "A headset or cap"
    return f"{which} with the electrodes {listing(ch_names, 64)}. The model reads {signal['sfreq']:g} samples a second."


def _length(run: Run) -> str:
    markers = run.config.data.epoch_markers
    if markers:
        return f"A whole session as in the study, with the markers {listing(markers, 20)}."
    seconds = _limits.measured_seconds(run.results, run.config)
    least = max(LEAST_SECONDS, run.config.window.seconds)
    if seconds is None:
        return (
            f"As long as the recordings of the study. With less than {least:g} s of clean signal there is no verdict."
        )
    return f"About {seconds:.0f} s of clean signal, as in the test. With less than {least:g} s there is no verdict."
