"""Word the figures that stand beside a score: what nuisances reach alone, and how verdicts fare."""

from typing import Any

import pandas as pd

from mindstate.results._differences import in_points

NUISANCE_NAMES = {
    "amplitude": "overall amplitude",
    "mains_and_high_frequency": "mains and high-frequency power",
    "artefacts": "artefact counts",
    "time": "time within the session",
    "study": "the study",
}
_SHARE_NAMES = {
    "as_recorded": "all, as recorded",
    "equal": "classes in equal shares",
    "unequal": "one class 4 to 1",
    "one_class": "one class alone",
    "one_recording": "one recording alone",
}
_NOTICEABLE = 0.05  # above chance
_CLOSE_SHARE = 0.75  # of the model's lead over chance


def nuisance_table(results: dict[str, Any]) -> pd.DataFrame | None:
    """Set the model's score beside those of the nuisances and of chance. Give None if no nuisance was scored."""
    if not results.get("nuisances"):
        return None
    rows = [(results["model"], results["statistics"]["balanced_accuracy"])]
    rows += [(f"{NUISANCE_NAMES[name]} alone", score) for name, score in results["nuisances"].items()]
    rows.append(("chance", results["chance"]["balanced_accuracy"]))
    return pd.DataFrame(rows, columns=["on the same folds", "balanced accuracy"])


def nuisance_warning(results: dict[str, Any]) -> str | None:
    """Name the nuisances that reach three quarters of the model's lead over chance, if it has a lead and any does."""
    chance = results["chance"]["balanced_accuracy"]
    lead = results["statistics"]["balanced_accuracy"] - chance
    least_score = chance + max(_NOTICEABLE, _CLOSE_SHARE * lead)
    scores = results.get("nuisances") or {}
    close = [f"{NUISANCE_NAMES[name]} ({score:.3f})" for name, score in scores.items() if score >= least_score]
    if lead < _NOTICEABLE or not close:
        return None
    return f"A nuisance alone comes close or does better, and may explain the score: {', '.join(close)}."


def _alignment_table(results: dict[str, Any]) -> pd.DataFrame | None:
    """Tabulate the score with and without `adapt=align` at several shares of the classes. Other runs give None."""
    if not results.get("alignment"):
        return None
    rows = []
    for name, scores in results["alignment"].items():
        gain = in_points(scores["aligned"] - scores["unaligned"], scores["gain_interval"])
        rows.append([_SHARE_NAMES[name], scores["unaligned"], scores["aligned"], gain])
    return pd.DataFrame(rows, columns=["a person's signal", "unaligned", "aligned", "gain in points (95% interval)"])


def verdict_table(results: dict[str, Any]) -> pd.DataFrame | None:
    """Tabulate, for each true class, how often unseen people's recordings get a verdict, and how often a wrong one.

    Give None if the run has no such figures, or gives no verdicts.
    """
    verdicts = results.get("verdicts")
    if not verdicts or verdicts["withheld"]:
        return None
    rows = []
    for name, rates in verdicts["classes"].items():
        rows.append([name, rates["n_recordings"], _percent(rates, "given"), _percent(rates, "wrong")])
    return pd.DataFrame(rows, columns=["true class", "recordings", "get a verdict", "get a wrong verdict"])


def verdict_sentence(results: dict[str, Any]) -> str | None:
    """Say what the table of verdicts shows, or why the run gives none. Give None if it has no such figures."""
    verdicts = results.get("verdicts")
    if not verdicts:
        return None
    if verdicts["withheld"] and results.get("evaluated_on_other_data"):
        return (
            "With this run, predict gives no verdict. That depends on the run's own test in training, and not on "
            f"these recordings: {verdicts['withheld']}."
        )
    if verdicts["withheld"]:
        return f"With this run, predict gives no verdict: {verdicts['withheld']}."
    whose = "unseen people's recordings"
    if verdicts.get("n_known_people"):
        whose = (
            f"these recordings ({verdicts['n_known_people']} of their people have a name that the run was trained on)"
        )
    text = f"These are the verdicts of predict on {whose}. The 95% intervals count each person once."
    classes = results["classes"]
    if len(classes) == 2:
        text += f" A wrong verdict on {classes[0]} is a false finding of {classes[1]}."
    return text


def _percent(rates: dict[str, Any], name: str) -> str:
    low, high = rates[f"{name}_interval"]
    return f"{rates[name]:.0%} ({low:.0%} to {high:.0%})"
