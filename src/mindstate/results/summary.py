"""Score a predictions table, and say in plain words what the score means."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from mindstate.results import metrics, statistics

_PACKAGES = ["mindstate", "torch", "lightning", "mne", "numpy", "scipy", "scikit-learn"]
_PLURALS = {"subject": "people", "recording": "recordings", "trial": "trials"}


def scores(predictions: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """The part of results.json that derives from the predictions."""
    subjects = metrics.by_subject(predictions, classes)
    return {
        "classes": classes,
        "metrics": metrics.score(predictions, classes),
        "subject_mean": metrics.subject_mean(subjects),
        "chance": metrics.chance(predictions),
        "statistics": statistics.summarise(predictions),
        "subjects": subjects,
    }


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}


def subject_table(results: dict[str, Any]) -> pd.DataFrame:
    rows = [{"subject": name, **own} for name, own in results["subjects"].items()]
    table = pd.DataFrame(rows)[["subject", "n_windows", *metrics.NAMES]]
    return table.assign(**{flag: results[flag] for flag in ("simulated", "leaky", "uses_test_signals")})


def tags(results: dict[str, Any]) -> list[str]:
    flags = ("simulated", "leaky", "uses_test_signals", "permuted_labels", "includes_training_data")
    found = [flag for flag in (*flags, "trained_on_simulated") if results.get(flag)]
    return [flag for flag in found if flag != "leaky" or "includes_training_data" not in found]


def caveats(results: dict[str, Any]) -> list[str]:
    """What a reader must know before quoting the score."""
    texts = {
        "simulated": "Simulated data: the figures say nothing about real people.",
        "leaky": "Leaky split: test windows share signal with training windows, so the score is inflated.",
        "uses_test_signals": f"Uses test signals: the model read {results.get('adaptation_reads')}.",
        "permuted_labels": "Negative control: the labels were permuted, so the score should be at chance.",
        "includes_training_data": "These recordings include the run's training data, so the score is inflated.",
        "trained_on_simulated": "The model was trained on simulated data.",
    }
    return [texts[tag] for tag in tags(results)]


def headline(results: dict[str, Any]) -> str:
    """What was tested on whom, the score, its interval, and chance."""
    found, n = results["statistics"], len(results["subjects"])
    units = f"{found['n_units']} {_PLURALS[found['unit']] if found['n_units'] > 1 else found['unit']}"
    who = f"{n} {'simulated ' * results['simulated']}{'people' if n > 1 else 'person'}"
    *others, last = results["classes"]
    text = (
        f"{results['model']} told apart {', '.join(others)} and {last} in {who}, tested on {results['tested_on']}, "
        f"with a balanced accuracy of {found['balanced_accuracy']:.3f}"
    )
    chance = f"chance is {results['chance']['balanced_accuracy']:.3f}"
    if found["p_value"] is None:
        return f"{text}; {chance}. There are too few units ({units}) or classes to conclude anything."
    low, high = found["interval"]
    verdict = "above" if found["p_value"] <= statistics.ALPHA else "not clearly above"
    text += f" (95% interval {low:.3f} to {high:.3f}) averaged over {units}; {chance}."
    if not results["leaky"]:
        text += f" That is {verdict} chance (p = {found['p_value']:.2g})."
    if found["unit"] != "subject":
        text += " There are too few people to conclude anything about other people."
    return text
