"""Score each of pooled studies by itself, and say what follows for a further one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mindstate.results import metrics, statistics
from mindstate.splits.audit._confounds import _NOTICEABLE_GAIN
from mindstate.splits.cross_study import CrossStudy
from mindstate.study._units import score_of_study_alone

KEYS = ("studies", "between_studies")  # of results.json, which only pooled studies have


def study_scores(
    predictions: pd.DataFrame, classes: list[str], per_subject: bool, splits: pd.DataFrame | None
) -> dict[str, Any]:
    """Compute the `KEYS` of results.json, as `Run.results` describes them. A single study has none."""
    if "study" not in predictions:
        return {}
    studies = {}
    for name, windows in predictions.groupby("study"):
        people = sorted(windows["subject"].unique())
        # A model that recognises the study can fit its people apart, so only they count as shared training data.
        own_splits = None if splits is None else splits[splits["subject"].isin(people)]
        estimate = statistics.summarise(windows, per_subject, own_splits)
        del estimate["p_value"]  # a run makes one claim, and not one for each study
        studies[str(name)] = {
            **metrics.score(windows, classes),
            "n_people": len(people),
            "subjects": people,
            "chance": metrics.chance(windows),
            "statistics": estimate,
        }
    between = {"spread": _spread(studies, predictions), "study_alone": score_of_study_alone(predictions)}
    return {"studies": studies, "between_studies": between}


def _spread(studies: dict[str, Any], predictions: pd.DataFrame) -> dict[str, float] | None:
    """Describe the scores of the studies that hold every class, if there are several. The others' chance differs."""
    n_classes = predictions.groupby("study")["label"].nunique()
    complete = n_classes.index[n_classes == predictions["label"].nunique()]
    scores = [studies[name]["statistics"]["balanced_accuracy"] for name in complete]
    if len(scores) < 2:
        return None
    mean, sd = float(np.mean(scores)), float(np.std(scores, ddof=1))
    return {"n_studies": len(scores), "mean": mean, "sd": sd, "low": min(scores), "high": max(scores)}


def study_table(results: dict[str, Any], marks: Sequence[str] = ()) -> pd.DataFrame | None:
    """Tabulate each study's own score, under a heading with the run's `marks`. Give None for a single study."""
    if not results.get("studies"):
        return None
    rows = []
    for name, study in results["studies"].items():
        estimate = study["statistics"]
        interval = "too few units or classes"
        if estimate["interval"]:
            interval = "{:.3f} to {:.3f}".format(*estimate["interval"])
            if estimate["unit"] != "subject":
                interval += f", over {estimate['n_units']} {estimate['unit']}s"
        score, chance = estimate["balanced_accuracy"], study["chance"]["balanced_accuracy"]
        rows.append([name, study["n_people"], study["n_windows"], score, interval, chance])
    heading = f"study ({', '.join(marks)})" if marks else "study"
    return pd.DataFrame(rows, columns=[heading, "people", "windows", "balanced accuracy", "95% interval", "chance"])


def further_study_sentence(results: dict[str, Any]) -> str | None:
    """Give the spread between pooled studies, and say what the run's interval shows of a further one."""
    if not results.get("studies"):
        return None
    sentences = []
    spread = results["between_studies"]["spread"]
    if spread:
        which = "" if spread["n_studies"] == len(results["studies"]) else " that hold every class"
        sentences.append(
            f"The {spread['n_studies']} studies{which} score from {spread['low']:.3f} to {spread['high']:.3f} "
            f"(standard deviation {spread['sd']:.3f})."
        )
    if results["tested_on"] == CrossStudy.tested_on:
        sentences.append(
            "An interval over people shows how the score could change with other people of these same studies. It "
            "does not show what a further study would score, with its own headset and task: for that, each study is "
            "only one observation, and a further one may lie outside their range."
        )
    elif not results.get("evaluated_on_other_data"):
        sentences.append("This does not show how a model does in a study that it has not met; split=cross_study does.")
    return " ".join(sentences)


def pooled_caution(results: dict[str, Any]) -> list[str]:
    """Caution where recognising the study raises the figures over pooled windows, though not the score to quote."""
    if not results.get("studies") or results["confounded"]:
        return []
    score = results["between_studies"]["study_alone"]
    if score - results["chance"]["balanced_accuracy"] < _NOTICEABLE_GAIN:
        return []
    return [
        "The studies hold the classes in different shares, so the figures over pooled windows may be inflated: "
        f"recognising the study alone could give them a balanced accuracy of {score:.3f}. Quote the score with its "
        "interval, or each study's own. These scores are hardly affected."
    ]
