"""Score a predictions table, and say in plain words what the score means."""

import platform
from importlib.metadata import version
from typing import Any

import pandas as pd

from mindstate.results import metrics, statistics

_PACKAGES = ["mindstate", "torch", "lightning", "mne", "numpy", "scipy", "scikit-learn"]
_PLURALS = {"subject": "people", "recording": "recordings", "trial": "trials"}
_MARKS = [
    "simulated",
    "leaky",
    "confounded",
    "uses_test_signals",
    "permuted_labels",
    "includes_training_data",
    "trained_on_simulated",
]


def scores(predictions: pd.DataFrame, classes: list[str], per_subject: bool = False) -> dict[str, Any]:
    """Compute the part of results.json that derives from the predictions.

    Parameters
    ----------
    predictions : DataFrame
        A predictions table, with one row a test window.
    classes : list of str
        The names of the classes.
    per_subject : bool
        Whether each person has models of their own.

    Returns
    -------
    dict
        `classes`, `metrics`, `subject_mean`, `chance`, `statistics` and `subjects`, as `Run.results` describes them.
    """
    subjects = metrics.by_subject(predictions, classes)
    return {
        "classes": classes,
        "metrics": metrics.score(predictions, classes),
        "subject_mean": metrics.subject_mean(subjects),
        "chance": metrics.chance(predictions),
        "statistics": statistics.summarise(predictions, per_subject),
        "subjects": subjects,
    }


def claimed_statistics(results: dict[str, Any]) -> dict[str, Any]:
    """Give a run's statistics the p-value that it may claim.

    Parameters
    ----------
    results : dict
        A run's results, with `statistics` as `scores` gives them.

    Returns
    -------
    dict
        The statistics. A confounded run has no p-value, and a run with `permuted_scores` has that of their test.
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
    """Look up the versions of Python and of the packages that bear on a score.

    Returns
    -------
    dict
        The version for each name.
    """
    packages = {name: version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages}


def subject_table(results: dict[str, Any]) -> pd.DataFrame:
    """Tabulate each person's scores.

    Parameters
    ----------
    results : dict
        A run's results, as in `Run.results`.

    Returns
    -------
    DataFrame
        One row a person, with `subject`, `n_windows`, the metrics, and the marks `simulated`, `leaky`,
        `uses_test_signals` and `confounded`.
    """
    rows = [{"subject": name, **subject_scores} for name, subject_scores in results["subjects"].items()]
    table = pd.DataFrame(rows)[["subject", "n_windows", *metrics.NAMES]]
    marks = {mark: results[mark] for mark in ("simulated", "leaky", "uses_test_signals", "confounded")}
    return table.assign(**marks)


def tags(results: dict[str, Any]) -> list[str]:
    """List the marks that a score carries, such as `simulated` or `leaky`.

    Parameters
    ----------
    results : dict
        A run's results, as in `Run.results`.

    Returns
    -------
    list of str
        The marks that are set. `includes_training_data` says more than `leaky`, and replaces it.
    """
    marks = [mark for mark in _MARKS if results.get(mark)]
    if "includes_training_data" in marks and "leaky" in marks:
        marks.remove("leaky")
    return marks


def caveats(results: dict[str, Any]) -> list[str]:
    """Say what a reader must know before quoting the score.

    Parameters
    ----------
    results : dict
        A run's results, as in `Run.results`.

    Returns
    -------
    list of str
        A sentence for each of its marks.
    """
    texts = {
        "simulated": "Simulated data: the figures say nothing about real people.",
        "leaky": "Leaky split: test windows share signal with training windows, so the score is inflated.",
        "confounded": f"Confounded design: the score claims nothing. {results.get('confound')}",
        "uses_test_signals": f"Uses test signals: the model read {results.get('adaptation_reads')}.",
        "permuted_labels": "Negative control: the labels were permuted, so the score should be at chance.",
        "includes_training_data": "These recordings include the run's training data, so the score is inflated.",
        "trained_on_simulated": "The model was trained on simulated data.",
    }
    cautions = [texts[mark] for mark in tags(results)]
    return [*cautions, results["items"]["caution"]] if results.get("items") else cautions


def describe_score(estimate: dict[str, Any], results: dict[str, Any]) -> str:
    """Give a score with its interval and chance, and say what follows from it.

    Parameters
    ----------
    estimate : dict
        The score, as in the `statistics` of a run's results.
    results : dict
        The results of its run, for chance and the marks. A leaky or a confounded run makes no claim.

    Returns
    -------
    str
        Text that begins with "a balanced accuracy of".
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
    if not results["leaky"]:
        p_value = estimate["p_value"]
        verdict = "above" if p_value <= statistics.ALPHA else "not clearly above"
        text += f" That is {verdict} chance (p = {p_value:.2g})."
    if estimate["unit"] != "subject":
        text += " There are too few people to conclude anything about other people."
    return text


def _count_units(n_units: int, unit: str) -> str:
    noun = _PLURALS[unit] if n_units > 1 else unit
    return f"{n_units} {noun}"
