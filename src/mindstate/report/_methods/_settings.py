"""Which of a finished run's settings played a part. The methods text and the report's list both go by this."""

import inspect
from pathlib import PureWindowsPath
from typing import Any

from mindstate.config import CODE, Config, Part, flatten
from mindstate.config._parts import registry
from mindstate.config._phrases import Usage, worded
from mindstate.config._pool import members_of
from mindstate.config._unused import unused_by_reason
from mindstate.config.training import WITHOUT_EFFECT
from mindstate.errors import MindstateError
from mindstate.preprocess.filters import _HIGHEST_CUTOFF
from mindstate.results.run import Run
from mindstate.splits.base import Protocol

_PACKAGES = {"model": "models", "features": "features", "split": "splits"}
_OF_THE_MACHINE = ("out", "fold", "logger", "report", "data.root", "data.download", "trainer.accelerator")
_OF_THE_MACHINE_TOO = tuple(f"trainer.{key}" for key in ("threads", "parallel_folds", *WITHOUT_EFFECT))
_FINGERPRINTS = ("_code_", "_source_", "digest", "layers", "type")  # what a run notes of a user's class
# Values with which a setting does nothing, beside null, false and 0 where those are its default.
_NEUTRAL = {
    "data.missing_channels": "error",
    "data.placed": True,
    "data.crop": [None, None],
    "clean.bads": "keep",
    "split.n_repeats": 1,
    "split.val_folds": 1,
    "trainer.devices": 1,
    "trainer.precision": "auto",
    "optimizer.name": "auto",
    "scheduler.name": "auto",
}


def played_settings(run: Run, config: Config | None = None) -> dict[str, Any]:
    """Give the settings that played a part, by dotted key and without any folder of the machine.

    `config` holds one fold's settings. Without it, those that a search chose are left out.
    """
    searched = () if config else tuple(run.config.search.space or ())
    config = config or run.config
    settings = all_settings(config)
    idle = [*_OF_THE_MACHINE, *_OF_THE_MACHINE_TOO, *searched, *_idle_in_data(run), *_idle_in_testing(run)]
    idle += _idle_in_training(run, config)
    for keys in unused_by_reason(settings, config, is_classical(run)).values():
        idle += keys
    for group in ("model", "features"):
        _, read = describe_part(run, config, group)
        idle += [f"{group}.{key}" for key in getattr(config, group).options.keys() - read - {"_target_"}]

    defaults = all_settings(Config())
    played = {}
    for key, value in settings.items():
        is_idle = any(f"{key}.".startswith(f"{prefix}.") for prefix in idle) or key.endswith(("._code_", "._source_"))
        is_off = not value and not defaults.get(key, value is not None) and not key.endswith(("seed", ".tmin"))
        if not (is_idle or is_off or (key in _NEUTRAL and value == _NEUTRAL[key])):
            played[key] = value
    if "clean.notch" in played:
        played["clean.notch"] = [freq for freq in config.clean.notch if _can_filter(run, freq)]
    if "data.studies" in played:
        studies = [study for study in config.data.studies or () if not isinstance(study, str)]
        own = [study.model_dump(mode="json", exclude_defaults=True, exclude={"root"}) for study in studies]
        played["data.studies"] = _without_folders(own)
    return played


def all_settings(config: Config) -> dict[str, Any]:
    """Give every setting by dotted key. Text gets passed around, so of a path only its last name is left."""
    return flatten(_without_folders(config.model_dump(mode="json")))


def is_classical(run: Run) -> bool:
    """Tell whether the model was fitted in one go, and not in epochs."""
    return all(fold["best_epoch"] is None for fold in run.results["folds"])


def class_of(config: Config, group: str) -> Any:
    """Find the class of the model, the features or the split. A user's own is never imported, and gives None."""
    part = getattr(config, group)
    try:
        return None if part.target else registry.find(_PACKAGES[group], part.name)
    except MindstateError:  # the installation that made the run had a further part
        return None


def describe_part(run: Run, config: Config, group: str) -> tuple[str, set[str]]:
    """Give a part's own phrase, and the options that played a part. One without a phrase is named with all of them."""
    part, part_class = getattr(config, group), class_of(config, group)
    phrase = getattr(part_class, "_phrase", None)
    # A phrase that is inherited describes another part, unless it is a class method.
    if phrase is None or not ("_phrase" in vars(part_class) or inspect.ismethod(phrase)):
        return _name_part(part), set(_arguments(part))
    # An option that a stored run lacks came later, and its constructor's default is what that run did.
    parameters = inspect.signature(part_class).parameters.values()
    earlier = {own.name: own.default for own in parameters if own.kind is own.KEYWORD_ONLY}
    usage = Usage(earlier | part.options, run.results["signal"], config.features)
    return usage.fill(phrase) if isinstance(phrase, str) else phrase(usage), usage.read


def _name_part(part: Part) -> str:
    """Name a part with its options, as in "the class SmallNet (width = 6)"."""
    is_estimator = str(part.options.get(CODE) or part.options.get("type")).startswith("estimator")
    name = f"the {'estimator' if is_estimator else 'class'} {part.name}" if part.target else part.name
    arguments = _without_folders(_arguments(part))
    return f"{name} ({worded(arguments)})" if arguments else name


def _arguments(part: Part) -> dict[str, Any]:
    was_passed_in_python = "digest" in part.options and "type" in part.options
    noted = _FINGERPRINTS if was_passed_in_python else _FINGERPRINTS[:2]
    return {key: value for key, value in part.options.items() if key not in ("_target_", *noted)}


def _without_folders(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_folders(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_without_folders(inner) for inner in value]
    if isinstance(value, str) and (PureWindowsPath(value).root or value.startswith(("~/", "../"))):
        return PureWindowsPath(value).name or value  # it reads both kinds of slash
    return value


def _can_filter(run: Run, freq: float | None) -> bool:
    return freq is not None and freq < _HIGHEST_CUTOFF * run.results["signal"]["sfreq"]


def _holding(conditions: dict[str, Any]) -> list[str]:
    """List the keys, of which an entry may name several, whose condition holds."""
    return [key for keys, holds in conditions.items() if holds for key in keys.split()]


def _idle_in_data(run: Run) -> list[str]:
    results, clean = run.results, run.config.clean
    has_epochs = results["signal"]["tmin"] is not None
    data = run.config.data
    has_own_cohort = any(own.root is None and own.name != "in_memory" for own in members_of(data).values() or [data])
    return _holding(
        {
            "data.simulate data.simulated_block": not (results["simulated"] and has_own_cohort),
            "data.tmin": not has_epochs,
            "window.overlap": has_epochs,
            "clean.h_freq": not _can_filter(run, clean.h_freq),
            "clean.causal": not any(_can_filter(run, freq) for freq in (clean.l_freq, clean.h_freq, *clean.notch)),
        }
    )


def _idle_in_training(run: Run, config: Config) -> list[str]:
    scheduler = config.scheduler
    has_own_optimizer = run.results["folds"][0].get("is_lightning_module")
    return _holding(
        {
            "callbacks search.prune trainer.precision": is_classical(run),
            "optimizer scheduler trainer.balance_classes": has_own_optimizer,
            "trainer.lr": has_own_optimizer or config.optimizer.lr is not None,
            "trainer.weight_decay": has_own_optimizer or config.optimizer.weight_decay is not None,
            "trainer.schedule": has_own_optimizer or scheduler.name != "auto",
            "scheduler.interval": not scheduler.target and scheduler.name not in ("step", "plateau"),
            "scheduler.monitor": "plateau" not in scheduler.name.lower(),
            "trainer.keep_best": config.trainer.patience is not None,
            "trainer.last_fit": any(run._trained.path.glob("folds/*/electrodes.csv")),
            "search": config.search.name == "none",
        }
    )


def _idle_in_testing(run: Run) -> list[str]:
    config, results = run.config, run.results
    protocol = class_of(config, "split")
    has_fixed_folds = protocol is not None and protocol.test_masks is not Protocol.test_masks
    has_blocks = any("block" in (fold["held_out"], fold["validated_on"]) for fold in results["folds"])
    return _holding(
        {
            "split.test_fraction split.n_repeats": has_fixed_folds,
            "split.n_folds": has_fixed_folds or (protocol and config.split.test_fraction),
            "split.purge_seconds": not has_blocks and config.adapt.name not in ("baseline", "finetune"),
            "adapt.seconds": config.adapt.whole_recording,
            "adapt.label": config.adapt.name != "baseline",
            "statistics.n_permutations": not results.get("permuted_scores"),
            "statistics.item_error_rate": not results.get("items"),
        }
    )
