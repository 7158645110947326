"""The sentences on a run's split, its statistics, its result and its software."""

from collections.abc import Iterable, Iterator
from pathlib import PureWindowsPath

from mindstate.concealed._item_test import _N_PERMUTATIONS
from mindstate.concealed._summary import item_sentence
from mindstate.config._phrases import counted, joined
from mindstate.report._methods._data import footprints
from mindstate.report._methods._settings import describe_part, played_settings
from mindstate.results import summary
from mindstate.results.intervals import variance_inflation
from mindstate.results.run import Run

_UNITS = {"subject": "person", "block": "contiguous block"}
_PACKAGES = {
    "python": "Python {}",
    "torch": "PyTorch {} (Paszke et al. 2019)",
    "lightning": "Lightning {}",
    "mne": "MNE-Python {} (Gramfort et al. 2013)",
    "numpy": "NumPy {}",
    "scipy": "SciPy {}",
    "scikit-learn": "scikit-learn {} (Pedregosa et al. 2011)",
}


def _plural(units: Iterable[str]) -> str:
    return joined(sorted({counted(2, _UNITS.get(unit, unit)).removeprefix("2 ") for unit in units}), "or")


def split(run: Run) -> Iterator[str]:
    """Say what was tested, what validated, and what kept them apart."""
    results, settings, own = run.results, played_settings(run), run.config.split
    folds = results["folds"]
    protocol, _ = describe_part(run, run.config, "split")
    yield f"The model was tested on {results['tested_on']}, by {protocol}."

    people = {fold["subject"] for fold in folds} - {None}
    if people:
        yield f"Each of {counted(len(people), 'person')} had separate models, trained on that person's data alone."
    held_out = _plural(fold["held_out"] for fold in folds)
    repeats = f", and this was done {own.n_repeats} times" if "split.n_repeats" in settings else ""
    if "split.test_fraction" in settings and not own.target:
        yield f"Of the {held_out}, {100 * settings['split.test_fraction']:.3g}% were held out for testing{repeats}."
    elif "split.n_folds" in settings and not own.target:
        # There are fewer than were asked for where the groups are few.
        n_folds = len(folds) / (max(len(people), 1) * own.n_repeats * own.val_folds)
        amount = f"{n_folds:g}" if n_folds.is_integer() else f"up to {own.n_folds}"
        yield f"The {held_out} were divided into {amount} folds{repeats}."
    if "split.n_train_subjects" in settings:
        limit = counted(settings["split.n_train_subjects"], "person")
        yield f"The training side of each fold, validation included, was limited to {limit}, drawn at random."
    turns = f", in {own.val_folds} turns with a model each" if own.val_folds > 1 else ""
    yield (
        f"Within the training side, about {100 * own.val_fraction:.3g}% of the "
        f"{_plural(fold['validated_on'] for fold in folds)} were held out for validation{turns}."
    )
    if len(folds) != settings.get("split.n_folds"):
        yield f"In all, this gave {counted(len(folds), 'model')}."
    if not results["leaky"]:
        yield "An audit confirmed that training, validation and test data shared no sample in any fold."
    if "split.purge_seconds" in settings:
        yield f"A gap of {own.purge_seconds:g} s was left beside each block that was held out or set aside."
    if run.config.trainer.refit:
        yield "For use on new recordings, the model was then fitted on all data; that fit was not scored."


def evaluation(run: Run) -> Iterator[str]:
    """Say how an evaluation used the models of its run."""
    if "evaluated_run" not in run.results:
        return
    name = PureWindowsPath(run.results["evaluated_run"]).name
    if run._trained is run:
        yield f"The stored run {name} was scored again on its own test data, without further training."
        return
    has_refit = any(run._trained.path.glob("folds/all*"))
    models = "the model that was fitted on all data" if has_refit else "the mean probabilities of the folds' models"
    if run.results["folds"][0]["subject"] is not None:
        models += " for one person"
    yield (
        f"The trained run, {name}, was not trained again. These recordings were cleaned as its own were, and each "
        f"window was classified by {models}."
    )


def statistics(run: Run) -> Iterator[str]:
    """Say how the score, its interval and its p-value were computed."""
    results = run.results
    estimate = results["statistics"]
    unit = estimate["unit"]
    units = _plural([unit])
    yield (
        f"The score was the balanced accuracy: the recall of each class was computed for each "
        f"{_UNITS.get(unit, unit)}, and averaged over {units} and then over classes."
    )
    if estimate["interval"]:
        per_subject = results["folds"][0]["subject"] is not None
        is_corrected = variance_inflation(run.predictions, unit, per_subject, footprints(run)) > 1
        correction = ", with the variance corrected for the training data that folds share (Nadeau and Bengio 2003)"
        yield f"Its 95% interval came from Student's t over {units}{correction if is_corrected else ''}."
    if estimate["p_value"] is not None and not results["leaky"]:
        if results.get("permuted_scores"):
            yield (
                f"The one-sided p-value came from repeating the whole analysis on {len(results['permuted_scores'])} "
                "permutations of the labels (Ojala and Garriga 2010)."
            )
        else:
            level = "the score that knowing the study alone could give" if results.get("studies") else "chance"
            yield (
                f"The one-sided p-value was the larger of two: that of the t-test against {level}, and that of "
                "permuting the labels with the predictions held fixed."
            )
    if results.get("items"):
        items = results["items"]
        yield (
            f"In each test recording, the items {joined(items['names'])} were ranked by their epochs' mean log odds "
            f"of being the probe, in standard errors. The first was named if it passed a test on {_N_PERMUTATIONS:,} "
            f"permutations of the items, at an error rate of {items['error_rate']:g} for all items together. The "
            "bootstrapped amplitude difference (Rosenfeld et al. 2004) served for comparison."
        )


def score(run: Run) -> Iterator[str]:
    """Give the result, with its interval and chance."""
    results = run.results
    data = "On simulated data, the" if results["simulated"] else "The"
    yield f"{data} model reached {summary.describe_score(results['statistics'], results)}"
    if results["confounded"]:
        yield f"Chance is {results['chance']['balanced_accuracy']:.3f}."
    yield item_sentence(results) or ""


def marks(run: Run) -> list[str]:
    """Give what a reader must know of the score, without the advice to the user."""
    confound = (run.results.get("confound") or "").partition(" To answer the question")[0]
    return summary.caveats(run.results | {"could_download": False, "confound": confound})


def software(run: Run) -> Iterator[str]:
    """Name the versions that made the run."""
    versions = dict(run.results["versions"])
    ours = versions.pop("mindstate")
    others = [_PACKAGES.get(name, f"{name} {{}}").format(version) for name, version in versions.items()]
    yield f"The analysis used mindstate {ours} with {joined(others)}."
    trained_with = run._trained.results["versions"]["mindstate"]
    if trained_with != ours:
        yield f"The model had been trained with mindstate {trained_with}."
    if "statistics_version" not in run.read_json("results.json"):
        yield "The statistics were computed from the stored predictions by a later release of mindstate."
