"""Score a predictions table, and say in plain words what the score means."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from mindstate.results import metrics, statistics
from mindstate.results._people import people_scores
from mindstate.results._studies import pooled_caution, study_scores

_PACKAGES = ["mindstate", "torch", "lightning", "mne", "numpy", "scipy", "scikit-learn"]
_PLURALS = {"subject": "people", "recording": "recordings", "trial": "trials", "block": "blocks"}
_MARKS = [
    "simulated",
    "leaky",
    "confounded",
    "uses_test_signals",
    "permuted_labels",
    "includes_training_data",
    "trained_on_simulated",
]


def scores(
    predictions: pd.DataFrame, classes: list[str], per_subject: bool = False, splits: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Compute the part of results.json that derives from the test predictions, as `Run.results` describes it."""
    subjects = metrics.by_subject(predictions, classes)
    return {
        "classes": classes,
        "metrics": metrics.score(predictions, classes),
        "subject_mean": metrics.subject_mean(subjects),
        "chance": metrics.chance(predictions),
        "statistics": statistics.summarise(predictions, per_subject, splits),
        "subjects": subjects,
        "people": people_scores(predictions, classes, splits),
        **study_scores(predictions, classes, per_subject, splits),
    }


def claimed_statistics(results: dict[str, Any]) -> dict[str, Any]:
    """Give a run's statistics with the p-value that it may claim.

    A confounded run has none, and a run with `permuted_scores` has that of their test.
    """
    estimate = results["statistics"]
    if results["confounded"]:
        return estimate | {"p_value": None}
    if results.get("permuted_scores") and estimate["interval"]:
        return estimate | {
            "p_value": statistics.refitted_p_value(estimate["balanced_accuracy"], results["permuted_scores"])
        }
    return estimate


def versions() -> dict[str, str]:
    """Look up the versions of Python and of the packages that bear on a score."""
    packages = {name: version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages}


def subject_table(results: dict[str, Any]) -> pd.DataFrame:
    """Tabulate each person's scores, with the run's marks such as `leaky` in every row."""
    rows = [{"subject": name, **subject_scores} for name, subject_scores in results["subjects"].items()]
    table = pd.DataFrame(rows)[["subject", "n_windows", *metrics.NAMES]]
    if results.get("studies"):
        studies = {person: name for name, study in results["studies"].items() for person in study["subjects"]}
        table.insert(1, "study", table["subject"].map(studies))
    marks = {mark: results[mark] for mark in ("simulated", "leaky", "uses_test_signals", "confounded")}
    return table.assign(**marks)


def tags(results: dict[str, Any]) -> list[str]:
    """List the marks that a score carries, such as `simulated`. `includes_training_data` replaces `leaky`."""
    marks = [mark for mark in _MARKS if results.get(mark)]
    if "includes_training_data" in marks and "leaky" in marks:
        marks.remove("leaky")
    return marks


def caveats(results: dict[str, Any]) -> list[str]:
    """Say what a reader must know before quoting the score, in a sentence for each of its marks."""
    texts = {
        "simulated": "Simulated data: the figures say nothing about real people.",
        "leaky": "Leaky split: test windows share signal with training windows, so the score is inflated.",
        "confounded": f"Confounded design: do not quote this score as evidence. {results.get('confound')}",
        "uses_test_signals": f"Uses test signals: the model read {results.get('adaptation_reads')}.",
        "permuted_labels": "Negative control: the labels were permuted, so the score should be at chance.",
        "includes_training_data": "These recordings include the run's training data, so the score is inflated.",
        "trained_on_simulated": "The model was trained on simulated data.",
    }
    if results.get("could_download"):
        texts["simulated"] += " The real recordings are published: data.download=true fetches them."
    cautions = [texts[mark] for mark in tags(results)]
    cautions += results.get("init", {}).get("caveats", [])
    cautions += pooled_caution(results)
    if results.get("known_people") and not results.get("includes_training_data"):
        cautions.append(
            f"The run's training data share the names of {len(results['known_people'])} of these people. If they are "
            "the same people, the score says nothing about unseen ones."
        )
    if results.get("from_stored_predictions"):
        cautions.append(
            "These are the run's stored predictions. Its models were not run, since its recordings could not be read "
            "as they were in training."
        )
    return [*cautions, results["items"]["caution"]] if results.get("items") else cautions


def describe_score(estimate: dict[str, Any], results: dict[str, Any]) -> str:
    """Word a score with its interval and chance, beginning with "a balanced accuracy of", and say what follows.

    `estimate` is like the `statistics` of a run's results. A leaky or a confounded run makes no claim.
    """
    units = _count_units(estimate["n_units"], estimate["unit"])
    chance = f"chance is {results['chance']['balanced_accuracy']:.3f}"
    text = f"a balanced accuracy of {estimate['balanced_accuracy']:.3f}"
    if results.get("confounded"):
        return f"{text}. The design is confounded, so that is no evidence that the classes differ."
    if estimate["interval"] is None:
        return f"{text}; {chance}. There are too few units ({units}) or classes to conclude anything."

    low, high = estimate["interval"]
    text += f" (95% interval {low:.3f} to {high:.3f}) averaged over {units}; {chance}."
    if not results["leaky"] and estimate["p_value"] is not None:
        verdict = "above" if _is_above_chance(estimate, results) else "not clearly above"
        whose = " on these recordings" if results.get("evaluated_on_other_data") else ""
        text += f" That is {verdict} chance (p = {estimate['p_value']:.2g}{whose})."
    if estimate["unit"] != "subject":
        text += " There are too few people to conclude anything about other people."
    return text


def _is_above_chance(estimate: dict[str, Any], results: dict[str, Any]) -> bool:
    """Tell whether the test shows a score to be above chance, in a design that can carry that claim."""
    if results.get("confounded") or results["leaky"] or estimate["interval"] is None:
        return False
    return statistics._beats_chance(estimate["p_value"])


def _count_units(n_units: int, unit: str) -> str:
    noun = _PLURALS[unit] if n_units > 1 else unit
    return f"{n_units} {noun}"
