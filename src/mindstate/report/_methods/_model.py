"""The sentences on a run's features, its model, and how that was trained and adapted."""

from collections.abc import Iterator
from pathlib import PureWindowsPath
from statistics import median_low
from typing import Any

from mindstate.config import Config, Dimension, Part
from mindstate.config._phrases import counted, joined, worded
from mindstate.features.extractor import Shape, build_features
from mindstate.report._methods._settings import class_of, describe_part, is_classical, played_settings
from mindstate.results._devices import describe_device
from mindstate.results.run import Run

_SCALINGS = {
    "channel": "Each channel was standardised by its mean and standard deviation in the fold's training data.",
    "global": "All channels were standardised by one mean and standard deviation of the fold's training data.",
}
_OPTIMIZERS = {"adamw": "AdamW (Loshchilov and Hutter 2019)", "adam": "Adam (Kingma and Ba 2015)", "sgd": "SGD"}
_SCHEDULES = {"constant": "", "none": "", "cosine": "a warm-up and then a cosine decay to zero"}
_AUGMENTATIONS = {
    "augment.gain": "a gain on each channel (SD of its logarithm {})",
    "trainer.gain_jitter": "a jitter of each channel's gain (SD of its logarithm {})",
    "augment.mixing": "mixing of the channels (relative amplitude {})",
    "augment.slope": "a change of the spectral exponent (SD {})",
    "augment.time_shift": "a shift in time (up to {} s)",
    "augment.channel_dropout": "channel dropout (probability {})",
    "augment.mirror": "a swap of left and right electrodes (probability {})",
    "augment.frequency_mask": "removal of a frequency band (up to {} Hz wide)",
    "augment.time_mask": "masking of a stretch (up to {} s)",
    "augment.mixup": "mixing with another window of the class (up to {} of the power)",
}


def model(run: Run, config: Config) -> Iterator[str]:
    """Describe the way from a window to its class, under the settings of one fold."""
    if config.clean.ica:
        yield (
            "Up to two eye components, found by their correlation with the frontal electrodes, were removed by an "
            "Infomax ICA (Bell and Sejnowski 1995) that was fitted on each fold's training data."
        )
    if config.clean.normalize in _SCALINGS:
        yield _SCALINGS[config.clean.normalize]
    features, _ = describe_part(run, config, "features")
    yield f"The model's input was {'computed by ' if config.features.target else ''}{features}."
    features_class = class_of(config, "features")
    if features_class and features_class.pooled is not None:
        yield "These features were standardised on the fold's training data."
    yield f"The classifier was {describe_part(run, config, 'model')[0]}."

    start = run.results.get("init")
    if start:
        source = f"{PureWindowsPath(start['run']).name}, that had met {counted(len(start['people']), 'person')}"
        yield f"Each fold started from the weights of an earlier run, {source}."
        if start["new_last_layer"]:
            yield "The last layer was made anew."
        if start["frozen"]:
            yield "Only the last layer was trained."
    settings = played_settings(run, config)
    if not is_classical(run):
        yield from _training(run, config, settings)
    yield "The predicted probabilities were calibrated by temperature scaling (Guo et al. 2017) on the validation data."
    if is_classical(run):
        yield "Before testing, the model was fitted again on the training and validation data together."
    elif "trainer.last_fit" in settings:
        yield (
            "Before testing, the model was trained further on the training and validation data together, for "
            f"{100 * config.trainer.last_fit:.3g}% as many epochs."
        )


def _training(run: Run, config: Config, settings: dict[str, Any]) -> Iterator[str]:
    trainer = config.trainer
    length = f"{'up to ' if trainer.patience else ''}{counted(trainer.max_epochs, 'epoch')}"
    devices = f" on each of {trainer.devices} devices" if trainer.devices > 1 else ""
    least = f", with at least {trainer.min_batches} batches an epoch" if trainer.min_batches else ""
    yield f"The network was trained for {length} in batches of {trainer.batch_size}{devices}{least}."
    used = run.results.get("devices", [])  # earlier releases recorded none
    if any(used):
        partly = "partly " if len(used) > 1 else ""
        yield f"Training ran {joined([partly + describe_device(device) for device in used])}."
    yield _optimisation(run, config, settings)
    changes = [text.format(worded(settings[key])) for key, text in _AUGMENTATIONS.items() if key in settings]
    if changes:
        yield f"Training windows were augmented at random by {joined(changes)}."

    weights = "running average of the weights" if trainer.average_weights else "weights"
    if trainer.patience:
        patience = trainer.patience * (trainer.passed_on.get("check_val_every_n_epoch") or 1)
        yield f"Training stopped once the validation score had not improved for {counted(patience, 'epoch')}."
    if trainer.keeps_best:
        epoch = median_low(fold["best_epoch"] for fold in run.results["folds"])
        yield f"We kept the {weights} at the best balanced accuracy on validation (median: epoch {epoch})."
    else:
        yield f"We kept the {weights} after the last epoch."
    passed_on = {key: settings.get(f"trainer.{key}") for key in ("precision", *trainer.passed_on)}
    further = [f"{key} = {worded(value)}" for key, value in passed_on.items() if value is not None]
    further += [
        f"the callback {Part(**own).name}{_options(settings, f'callbacks.{name}')}"
        for name, own in config.callbacks.items()
    ]
    if further:
        yield f"Lightning's Trainer was also given {joined(further)}."


def _options(settings: dict[str, Any], group: str) -> str:
    own = {key.removeprefix(f"{group}."): value for key, value in settings.items() if key.startswith(f"{group}.")}
    options = {key: value for key, value in own.items() if key not in ("name", "_target_", "lr", "weight_decay")}
    return f" ({worded(options)})" if options else ""


def _optimisation(run: Run, config: Config, settings: dict[str, Any]) -> str:
    is_lightning_module = run.results["folds"][0].get("is_lightning_module")
    if is_lightning_module:
        return "The class defined its own loss and optimiser."
    name = config.optimizer.name
    optimizer = _OPTIMIZERS.get("adamw" if name == "auto" else name, name)
    if name == "auto":  # a stage may bring its own
        model_class = class_of(config, "model")
        stages = vars(model_class).get("stages", ()) if model_class else ()
        others = [f"{own.optimizer.__name__} for the {own.name}" for own in stages if own.optimizer.__name__ != "AdamW"]
        optimizer = ", or ".join([optimizer, *others]) + ("," if others else "")
    rate = settings.get("optimizer.lr") or config.trainer.lr
    details = [f"a learning rate of {rate:.3g}"]
    decay = settings.get("optimizer.weight_decay") or settings.get("trainer.weight_decay")
    if decay:
        details.append(f"a weight decay of {decay:.3g}")
    schedule = settings.get("trainer.schedule", config.scheduler.name)
    course = _SCHEDULES.get(schedule, f"the scheduler {schedule}{_options(settings, 'scheduler')}")
    loss = "class-weighted cross-entropy" if config.trainer.balance_classes else "cross-entropy"
    # Earlier releases did not note whether a user's class was a LightningModule.
    is_unknown = config.model.target and is_lightning_module is None
    return (
        f"{'Unless the class defined its own training, the' if is_unknown else 'The'} {loss} was minimised by "
        f"{optimizer}{_options(settings, 'optimizer')} with {joined(details)}"
        f"{f'; the rate followed {course}' if course else ''}."
    )


def search(run: Run) -> Iterator[str]:
    """Say what each fold chose for itself, and from what."""
    settings = run.config.search
    if settings.name == "none":
        return
    ranges = [f"{key} ({_range(dimension)})" for key, dimension in (settings.space or {}).items()]
    sampler = "the tree-structured Parzen estimator" if settings.sampler == "tpe" else "random sampling"
    pruning = " and median pruning" if played_settings(run).get("search.prune") else ""
    yield (
        f"Each fold chose {joined(ranges)} by the balanced accuracy on its own validation data, in "
        f"{counted(settings.n_trials, 'trial')} of Optuna (Akiba et al. 2019) with {sampler}{pruning}."
    )
    yield "The values given above are those that the folds chose."


def _range(dimension: Dimension) -> str:
    if dimension.choices is not None:
        return joined(dimension.choices, "or")
    steps = f" in steps of {dimension.step:g}" if dimension.step else ""
    return f"{dimension.low:g} to {dimension.high:g}{' on a log scale' if dimension.log else steps}"


def adaptation(run: Run) -> Iterator[str]:
    """Say what the model read of the test people, and how."""
    adapt = run.config.adapt
    owner = "person" if adapt.by == "subject" else "session"
    amount = "the first recording" if adapt.whole_recording else f"the first {adapt.seconds:g} s"
    if adapt.name == "recenter":
        yield f"{_aligned(run, owner)}, estimated from all of that {owner}'s signal without its labels."
    elif adapt.name == "baseline":
        classes = run.results.get("baseline_classes")
        during = f" of {joined(classes, 'or')}" if classes else ""
        yield f"{_aligned(run, owner)}, estimated from {amount}{during}, which was never scored."
    elif adapt.name == "finetune":
        yield (
            f"The last layer was fitted to each test {owner}, with an L2 penalty on its change, on {amount} of each "
            "class, which was never scored."
        )
    elif adapt.name == "align":
        yield (
            f"The logits of each test {owner} were aligned without labels: where they showed more than one class, "
            "the midpoint between the classes was subtracted."
        )


def _aligned(run: Run, owner: str) -> str:
    text = f"Each {owner}'s data were normalised"
    if class_of(run.config, "features") is None:
        return text
    shape = Shape(classes=run.results["classes"], **run.results["signal"])
    return f"{text} by {build_features(run.config.features, shape)._alignment}"
