"""Typed settings. `conf/config.yaml` explains each key.

This package imports nothing heavy, so that a mistake is reported at once.
"""

import copy
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, ValidationError, field_validator, model_validator

from mindstate.config.base import CODE, TARGET, Fraction, Part, Settings, Share, flatten, suggest
from mindstate.config.data import Adapt, Clean, Data, Rule, Simulation, Split, Window
from mindstate.config.search import Dimension, Search
from mindstate.config.training import WITHOUT_EFFECT, Augment, Logger, Optimizer, Scheduler, Trainer
from mindstate.errors import raise_all

__all__ = [
    "CODE",
    "TARGET",
    "Adapt",
    "Augment",
    "Clean",
    "Config",
    "Data",
    "Dimension",
    "Fraction",
    "Logger",
    "Optimizer",
    "Part",
    "Report",
    "Rule",
    "Scheduler",
    "Search",
    "Settings",
    "Share",
    "Simulation",
    "Split",
    "Statistics",
    "Trainer",
    "Window",
    "flatten",
    "parse_config",
    "suggest",
    "with_stored_defaults",
]

_FEWEST_PERMUTATIONS = 19
_ITEMS_HIGH_PASS = 0.1  # Hz
# Options that a part did not have in release 0.1, with the values that change nothing.
_LATER_OPTIONS: dict[str, dict[str, Any]] = {
    "cnn_lstm_att": {"frame_overlap": 0, "n_spatial": None},
    "cnn_bilstm": {"n_bands": None, "batch_norm": False},
    "cnn_lstm": {"n_bands": None, "batch_norm": False},
    "resnet1d": {"max_steps": None},
    "scalogram": {"decim": 1, "spacing": "linear", "context": True, "n_coupled": None},
    "relative_power": {"spacing": "linear"},
    "coherence": {"spacing": "linear"},
    "views": {"n_components": None},
    "covariance": {"n_components": None},
    "bandpower": {"segment_seconds": 1.0, "step_seconds": None, "taper": "hann"},
    "bandpower_svm": {"kernel": "rbf"},
}


class Statistics(Settings):
    """The group `statistics`: how the score is tested against chance."""

    n_permutations: NonNegativeInt = 0
    item_error_rate: Annotated[float, Field(ge=0.001, le=0.5)] = 0.03

    @model_validator(mode="after")
    def _check_count(self) -> Self:
        if 0 < self.n_permutations < _FEWEST_PERMUTATIONS:
            raise ValueError(f"n_permutations={self.n_permutations} can never reach p = 0.05. Use 0, or 19 or more")
        return self


class Report(Settings):
    """The group `report`: what is drawn at the end of a run."""

    html: bool = True
    ica_maps: bool = False


class Config(Settings):
    """All settings of a run, checked. The files in `conf/` compose them."""

    data: Data = Data()
    window: Window = Window()
    clean: Clean = Clean()
    features: Part = Part(name="scalogram")
    model: Part = Part(name="cnn_lstm_att")
    split: Split = Split()
    trainer: Trainer = Trainer()
    optimizer: Optimizer = Optimizer()
    scheduler: Scheduler = Scheduler()
    callbacks: dict[str, dict[str, Any]] = Field(default={})
    augment: Augment = Augment()
    search: Search = Search()
    adapt: Adapt = Adapt()
    logger: Logger = Logger()
    statistics: Statistics = Statistics()
    report: Report = Report()
    init: str | None = None
    permute_labels: bool = False
    fold: NonNegativeInt | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    out: str = "runs/run"

    @model_validator(mode="before")
    @classmethod
    def _choose_high_pass(cls, values: Any) -> Any:
        """Resolve `clean.l_freq=auto`. A cut-off of 1 Hz would take away much of the slow P300 (Tanner et al. 2015)."""
        if not (isinstance(values, dict) and isinstance(values.get("clean"), dict)):
            return values
        if values["clean"].get("l_freq") != "auto":
            return values
        has_items = isinstance(values.get("data"), dict) and values["data"].get("items")
        return values | {"clean": values["clean"] | {"l_freq": _ITEMS_HIGH_PASS if has_items else Clean().l_freq}}

    @field_validator("callbacks", mode="before")
    @classmethod
    def _by_name(cls, callbacks: Any) -> Any:
        """Accept one callback, a list or a mapping. One that is set to null is switched off."""
        if isinstance(callbacks, dict) and TARGET in callbacks:
            callbacks = [callbacks]
        if isinstance(callbacks, list):
            callbacks = {str(number): callback for number, callback in enumerate(callbacks)}
        if not isinstance(callbacks, dict):
            return callbacks or {}
        for name, callback in callbacks.items():
            if callback is not None and not (isinstance(callback, dict) and TARGET in callback):
                raise ValueError(f"{name} needs a {TARGET}, such as lightning.pytorch.callbacks.LearningRateMonitor")
        return {name: callback for name, callback in callbacks.items() if callback is not None}

    def with_values(self, values: Mapping[str, Any]) -> "Config":
        """Make a checked copy with some settings changed by dotted key, such as `{"trainer.lr": 0.01}`."""
        nested = copy.deepcopy(self.model_dump())
        for kind in ("optimizer", "scheduler"):  # another class takes other options
            if values.get(f"{kind}.name", nested[kind]["name"]) != nested[kind]["name"]:
                nested[kind] = {key: nested[kind][key] for key in type(getattr(self, kind)).model_fields}
        for key, value in values.items():
            *groups, name = key.split(".")
            group = nested
            for group_name in groups:
                if not isinstance(group.get(group_name), dict):
                    group[group_name] = {}
                group = group[group_name]
            group[name] = value
        return parse_config(nested)

    def defining_settings(self) -> dict[str, Any]:
        """Pick the settings that decide a run's results, as nested plain values.

        Defaults are left out, so that a new key does not make a stored run another one. `init` is only a path:
        a plan's identity has the weights that it leads to.
        """
        without_effect: dict[str, Any] = dict.fromkeys(["out", "fold", "logger", "report", "init"], True)
        without_effect["trainer"] = {"accelerator", "threads", "parallel_folds", *WITHOUT_EFFECT}
        without_effect["data"] = {"root"} if self.data.participants else {"root", "participants"}
        without_effect["data"].add("title")
        if self.model.name != "recommended":  # elsewhere it only refuses settings, and changes figures
            without_effect["data"].add("placed")
        # Like the root, a cohort's blocks and variability show in the data's fingerprint.
        without_effect["data"].add("simulated_block")
        simulate = self.data.simulate.replace(variability=Simulation().variability)
        config = self.model_copy(update={"data": self.data.model_copy(update={"simulate": simulate})})
        for group, part in {"model": self.model, "features": self.features}.items():
            later_options = _LATER_OPTIONS.get(part.name, {})
            without_effect[group] = {key for key, value in later_options.items() if part.options.get(key) == value}
        without_effect["data"] = dict.fromkeys(without_effect["data"], True) | {"studies": {"__all__": {"root"}}}
        return config.model_dump(mode="json", exclude=without_effect, exclude_defaults=True)


def with_stored_defaults(values: Any) -> Any:
    """Give a stored config.yaml the values that its release used for keys that it did not have yet."""
    try:
        simulate = {"variability": 0.0, **values["data"]["simulate"]}
        # Its `label_column` was never looked for in a table of people.
        no_table = {"participants": ""} if values["data"].get("label_column") else {}
        return {**values, "data": {**no_table, **values["data"], "simulate": simulate}}
    except (AttributeError, KeyError, TypeError):  # parse_config says what is wrong
        return values


def parse_config(values: Any) -> Config:
    """Check nested plain values, as from a YAML file, and report every mistake among them at once."""
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            key = ".".join(str(part) for part in item["loc"])
            if item["type"] == "extra_forbidden":
                problems.append(f"{key} is not a setting. {suggest(key, list(flatten(Config().model_dump())))}")
            elif item["type"] == "value_error":
                problem = f"{key}.{item['ctx']['error']}"
                problems.append(problem if problem.endswith("?") else f"{problem}.")
            else:
                problems.append(f"{key}={item['input']} is not possible. {item['msg']}.")
        raise_all(problems, "The configuration")
        raise
