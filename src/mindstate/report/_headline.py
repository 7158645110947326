"""The sentences with which a report, and the end of a command, state a run's result."""

from typing import Any

from mindstate.concealed._summary import item_sentence
from mindstate.results._settings import study_name
from mindstate.results._studies import further_study_sentence
from mindstate.results.run import Run
from mindstate.results.side_figures import nuisance_warning
from mindstate.results.summary import _is_above_chance, describe_score


def title(run: Run) -> str:
    """Name the study and the model. A study without `data.title` goes by its folder's name, if it has a folder."""
    study = study_name(run)
    if study == "in_memory":
        study = "Data passed from Python"
    return f"{study}: {run.results['model']}"


def facts(run: Run) -> dict[str, str]:
    """Describe in a line each the study, the window and the split."""
    results, config = run.results, run.config
    signal = results["signal"]
    n_chans, n_folds = len(signal["ch_names"]), len(results["folds"])
    channels = f"{n_chans} {'channel' if n_chans == 1 else 'channels'} at {signal['sfreq']:g} Hz"

    window = f"{signal['n_times'] / signal['sfreq']:.3g} s"
    if signal["tmin"] is not None:
        window += f", from {signal['tmin']:g} s after each event"
    elif config.window.overlap:
        window += f", with {100 * config.window.overlap:g}% overlap"

    split = f"{config.split.name}, {n_folds} {'fold' if n_folds == 1 else 'folds'}"
    if results.get("evaluated_on_other_data"):
        split = "none: the models of another run"
    return {
        "Study": f"{_count_people(results)}, {channels}",
        "Classes": ", ".join(results["classes"]),
        "Window": window,
        "Split": f"{split}, tested on {results['tested_on']}",
    }


def headline(results: dict[str, Any]) -> str:
    """Say in a few sentences what was tested on whom, and give the score, its interval and chance."""
    *other_classes, last_class = results["classes"]
    action = "was scored on" if why_no_claim(results) else "told apart"
    text = (
        f"{results['model']} {action} {', '.join(other_classes)} and {last_class} in {_count_people(results)}, "
        f"tested on {results['tested_on']}, with {describe_score(results['statistics'], results)}"
    )
    if results.get("permuted_scores") and results["statistics"]["interval"]:
        text += f" The p-value is from {len(results['permuted_scores'])} runs on permuted labels."
    sentences = [item_sentence(results), text, further_study_sentence(results), nuisance_warning(results)]
    return " ".join(sentence for sentence in sentences if sentence)


def why_no_claim(results: dict[str, Any]) -> str | None:
    """Say why a run does not show that its model tells the classes apart, or give None if it does."""
    if results.get("permuted_labels"):
        return "the labels were permuted"
    if _is_above_chance(results["statistics"], results):
        return None
    if results["leaky"]:
        return "the model was tested on signal that it had trained on"
    if results.get("confounded"):
        return "the design is confounded"
    if results["statistics"]["interval"] is None or results["statistics"]["p_value"] is None:
        return "there are too few data to test the score against chance"
    return "the score is not clearly above chance"


def _count_people(results: dict[str, Any]) -> str:
    n_people = len(results["subjects"])
    noun = "people" if n_people > 1 else "person"
    if results["simulated"]:
        noun = f"simulated {noun}"
    if len(results.get("studies", ())) > 1:
        noun += f" of {len(results['studies'])} studies"
    return f"{n_people} {noun}"
