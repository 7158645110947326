"""Word what a run knows against itself, which goes with each of its verdicts."""

from collections.abc import Mapping
from typing import Any

from mindstate.concealed._item_test import NOT_GUILT
from mindstate.config import Clean, Config
from mindstate.errors import listing
from mindstate.results.side_figures import nuisance_warning, verdict_table

LIVE_RATE_UNKNOWN = "A live verdict uses only the last few seconds, so its error rate is unknown."
NO_RATE_IF_MISSING = (
    "The run's accuracy and its rates of wrong verdicts do not hold where missing channels are interpolated, and "
    "the model may favour one class whatever the person does. Evaluate the run on labelled recordings from this "
    "headset before you rely on it."
)

_NO_RATE = "How often this run's verdicts are wrong was not measured. That needs a test on unseen people."
_RATE = "The rate of wrong verdicts on unseen people's recordings"
_MUCH_SHORTER = 0.5  # of the usable signal of the recordings on which the rates were measured
_MAIN_BANDS_END = 40.0  # Hz
_NEARLY_ALL = 0.9  # of the frequencies that a run reads


def cautions(results: dict[str, Any], gives_verdicts: bool) -> list[str]:
    """List a run's marks, any nuisance that came close and, if it `gives_verdicts`, how often they are wrong."""
    notes = []
    if results.get("trained_on_simulated", results["simulated"]):
        notes.append("The model was trained on simulated data, and says nothing about real people.")
    notes += results.get("init", {}).get("caveats", [])
    if results["leaky"]:
        notes.append(
            "The model was tested on signal that it was trained on (a leaky split), so its accuracy and its confidence "
            "are inflated."
        )
    if results.get("confounded"):
        notes.append(f"The run is confounded, so its probabilities may mean nothing. {results['confound']}")
    if results.get("permuted_labels"):
        notes.append("The model was trained on permuted labels, as a negative control, so its answers mean nothing.")
    if results.get("uses_test_signals"):
        notes.append(
            f"When it was tested, the model adapted to each person by reading {results.get('adaptation_reads')}. "
            "Its score holds only if a new person gives the same kind of signal."
        )
    if results.get("baseline_classes"):
        notes.append(
            f"The answer holds only if the baseline was recorded during {listing(results['baseline_classes'])}."
        )
    if nuisance := nuisance_warning(results):
        notes.append(nuisance)
    if gives_verdicts:
        notes.append(_wrong_verdicts(results))
    if results.get("items"):
        notes.append(NOT_GUILT)
    return notes


def without_rates(notes: list[str]) -> list[str]:
    """Withdraw the error rates from a run's notes, for a signal that lacks some of its channels."""
    return [NO_RATE_IF_MISSING, *(note for note in notes if not note.startswith(_RATE))]


def _wrong_verdicts(results: dict[str, Any]) -> str:
    table = verdict_table(results)
    if table is None:
        return _NO_RATE
    rates = ", ".join(f"{row['get a wrong verdict']} for {row['true class']}" for _, row in table.iterrows())
    return f"{_RATE}, with its 95% interval, was {rates}."


def measured_seconds(results: dict[str, Any], config: Config) -> float | None:
    """Give the usable seconds of a typical recording on which the error rates were measured, if they were."""
    if verdict_table(results) is None:
        return None
    verdicts = results["verdicts"]
    if "seconds" in verdicts:
        return float(verdicts["seconds"])
    # A run that did not store it still counts its windows and recordings.
    cleaning = results["cleaning"]
    n_usable = sum(cleaning["windows"].values()) - sum(sum(counts.values()) for counts in cleaning["dropped"].values())
    n_recordings = sum(rates["n_recordings"] for rates in verdicts["classes"].values())
    hop = config.window.seconds * (1 if config.data.epoch_markers else 1 - config.window.overlap)
    return config.window.seconds + (n_usable / n_recordings - 1) * hop


def shortness(seconds: float, measured: float | None) -> list[str]:
    """Give a note if `seconds` of usable signal are much less than those on which the error rates were `measured`."""
    if measured is None or not 0 < seconds < _MUCH_SHORTER * measured:
        return []
    return [
        f"The error rate is unknown for so short a signal: {seconds:.0f} s are usable, and the run's rates were "
        f"measured on about {measured:.0f} s. Record for that long."
    ]


def other_reference(reference: str, references: Mapping[str, str], clean: Clean) -> list[str]:
    """Give a note if a recording keeps a reference that is not among the `references` of the run's recordings."""
    in_training = sorted(set(references.values()))
    if clean.reference or not reference or not in_training or reference in in_training:
        return []
    return [
        f"The reference here is {reference}, but in training it was {listing(in_training)}, which changes every "
        "channel. A run that was trained with clean.reference=average accepts both references."
    ]


def low_rate(sfreq: float, run_sfreq: float, config: Config) -> tuple[str | None, list[str]]:
    """Judge a signal's rate in Hz. Give the reason for no verdict if it lacks much of the run's band, or else notes."""
    highest = min(run_sfreq / 2, config.clean.h_freq or run_sfreq)
    if sfreq / 2 >= _NEARLY_ALL * highest:
        return None, []
    problem = (
        f"signal was sampled at {sfreq:g} Hz and holds nothing above {sfreq / 2:g} Hz, "
        f"but the run, at {run_sfreq:g} Hz, reads up to {highest:g} Hz"
    )
    remedy = f"at a higher rate, or train with data.resample={sfreq:g}"
    # With data.resample, the training files may have been as slow.
    if sfreq / 2 < _NEARLY_ALL * min(highest, _MAIN_BANDS_END) and not config.data.resample:
        return f"the {problem} (record {remedy})", []
    return None, [f"The {problem}. Record {remedy}."]
