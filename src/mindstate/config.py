"""Typed settings. `conf/config.yaml` explains each key.

This module imports nothing heavy, so that a mistake is reported at once.
"""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    ValidationError,
    field_validator,
    model_validator,
)

from mindstate.errors import raise_all

Share = Annotated[float, Field(ge=0, lt=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Rule = Literal["blink", "jaw_clench", "contact", "marked", "flat"]
LoggerKind = Literal["none", "csv", "tensorboard", "wandb"]
_FEWEST_PERMUTATIONS = 19


class Settings(BaseModel):
    """A group of settings. It cannot be changed, and an unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    def replace(self, **changes: Any) -> Self:
        """Make a checked copy with some settings changed.

        Parameters
        ----------
        **changes : object
            The new values, by key.

        Returns
        -------
        Settings
        """
        return self.model_validate({**self.model_dump(), **changes})


class Part(Settings):
    """A part chosen by name. Its own class checks the other keys, before any data is read."""

    model_config = ConfigDict(extra="allow")
    name: str

    @property
    def options(self) -> dict[str, Any]:
        """The keys other than the name."""
        return dict(self.model_extra or {})

    @property
    def target(self) -> str | None:
        """The import path of a user's own class, or None for a part of mindstate."""
        return self.options.get("_target_")

    @model_validator(mode="after")
    def _check_common_options(self) -> Self:
        # The usual slips, caught here without waiting for torch to load.
        for key, value in self.options.items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            if key == "dropout" and value is not None and not (is_number and 0 <= value < 1):
                raise ValueError(f"dropout={value} should be at least 0 and less than 1")
            if key.startswith("n_") and value is not None and not (is_number and value > 0):
                raise ValueError(f"{key}={value} should be a number greater than 0")
        return self


class Simulation(Settings):
    """The group `data.simulate`: the size of a simulated cohort, and of the difference between its classes."""

    n_subjects: PositiveInt = 12
    n_trials: PositiveInt = 3
    effect: Annotated[float, Field(ge=0, le=10)] = 1.0
    seed: NonNegativeInt = 0
    variability: Annotated[float, Field(ge=0, le=5)] = 1.0


class Data(Part):
    """The group `data`: which recordings and channels to use, and how they are labelled."""

    name: str = "muse_sabotage"
    root: str | None = None
    sfreq: PositiveFloat | None = None
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    resample: PositiveFloat | None = None
    channels: list[str] | None = None
    ch_names: list[str] | dict[str, str] | str | None = None
    markers_from: list[str] | None = None
    stream: str | None = None
    label_column: str | None = None
    subject_column: str | None = None
    subjects: list[str] | None = None
    classes: list[str] | None = None
    crop: tuple[float | None, float | None] = (None, None)
    spans: dict[str, list[float | str]] | None = None
    events: dict[str, str] | None = None
    tmin: float = 0.0
    simulate: Simulation = Simulation()

    @field_validator("channels", "markers_from", "subjects", "classes", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @model_validator(mode="after")
    def _check_labels(self) -> Self:
        if self.spans and self.events:
            raise ValueError("spans and data.events exclude each other: set one of them to null")
        for label, ends in (self.spans or {}).items():
            if len(ends) not in (1, 2):
                raise ValueError(f"spans.{label} should be [start, stop], or [marker] for a marker's duration")
        for key in ("channels", "subjects", "classes"):
            names = getattr(self, key)
            if names is not None and (not names or len(set(names)) < len(names)):
                raise ValueError(f"{key}={names} should list at least one name, and each name once")
        return self


class Window(Settings):
    """The group `window`: the length of a window in seconds, and the share of it that the next one repeats."""

    seconds: PositiveFloat = 0.25
    overlap: Share = 0.5


class Clean(Settings):
    """The group `clean`: filters, artefact rules, ICA and the scaling of channels."""

    l_freq: PositiveFloat | None = 1.0
    h_freq: PositiveFloat | None = None
    notch: list[PositiveFloat] = [50.0, 60.0]
    causal: bool = True
    drop: list[Rule] = ["blink", "jaw_clench", "contact", "marked", "flat"]
    max_amplitude: PositiveFloat | None = None
    variance_sd: PositiveFloat | None = None
    ica: bool = False
    normalize: Literal["channel", "global", "none"] = "channel"

    @field_validator("notch", "drop", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        if value is None:
            return []
        return [value] if isinstance(value, int | float | str) else value

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.l_freq and self.h_freq and self.l_freq >= self.h_freq:
            raise ValueError(f"l_freq={self.l_freq:g} should lie below h_freq={self.h_freq:g}")
        return self


class Split(Settings):
    """The group `split`: the protocol, and how it draws test and validation data."""

    name: str = "subject_kfold"
    n_folds: Annotated[int, Field(ge=2)] = 5
    test_fraction: Fraction | None = None
    n_repeats: PositiveInt = 1
    val_fraction: Fraction = 0.2
    val_folds: PositiveInt = 1
    per_subject: bool = False
    purge_seconds: NonNegativeFloat = 1.0


class Trainer(Settings):
    """The group `trainer`: how a network is trained, and on which device."""

    max_epochs: PositiveInt = 8
    patience: PositiveInt | None = 3
    batch_size: Annotated[int, Field(ge=2)] = 64
    lr: PositiveFloat = 1e-3
    weight_decay: NonNegativeFloat = 0.0
    balance_classes: bool = True
    schedule: Literal["constant", "cosine"] = "constant"
    gain_jitter: NonNegativeFloat = 0.0
    refit: bool = False
    accelerator: Literal["auto", "cpu", "gpu", "mps"] = "auto"
    devices: PositiveInt = 1
    threads: PositiveInt | None = None
    precision: Literal["auto", "32-true", "bf16-mixed", "16-mixed"] = "auto"

    @field_validator("precision", mode="before")
    @classmethod
    def _spell_out(cls, value: Any) -> Any:
        return {"32": "32-true", "bf16": "bf16-mixed", "16": "16-mixed"}.get(str(value), value)


class Logger(Settings):
    """The group `logger`: whether and where a run is tracked. Further keys are for a logger with a `_target_`."""

    model_config = ConfigDict(extra="allow")
    kind: LoggerKind = "none"
    name: str | None = "none"
    project: str = "mindstate"
    entity: str | None = None
    group: str | None = None
    tags: list[str] = []
    notes: str | None = None
    offline: bool = False
    log_model: bool = False

    @model_validator(mode="before")
    @classmethod
    def _kind_by_name(cls, values: Any) -> Any:
        # In release 0.1, the name chose the kind.
        if isinstance(values, dict) and values.get("name") in get_args(LoggerKind):
            return {**values, "kind": values["name"]}
        return values

    @field_validator("tags", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value or []

    @property
    def run_name(self) -> str | None:
        """What the user calls the run, or None."""
        return None if self.name in get_args(LoggerKind) else self.name


class Adapt(Settings):
    """The group `adapt`: what a model may read of a new person."""

    name: Literal["none", "baseline", "recenter", "finetune"] = "none"
    by: Literal["subject", "session"] = "subject"
    seconds: PositiveFloat = 15.0
    label: str | None = None
    whole_recording: bool = False


class Statistics(Settings):
    """The group `statistics`: how the score is tested against chance."""

    n_permutations: NonNegativeInt = 0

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
    adapt: Adapt = Adapt()
    logger: Logger = Logger()
    statistics: Statistics = Statistics()
    report: Report = Report()
    permute_labels: bool = False
    fold: NonNegativeInt | None = None
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    out: str = "runs/run"

    def defining_settings(self) -> dict[str, Any]:
        """Pick the settings that decide a run's results.

        Returns
        -------
        dict
            Nested plain values. Defaults are left out, so that a new key does not make an old run another one.
        """
        without_effect: dict[str, Any] = dict.fromkeys(["out", "fold", "logger", "report"], True)
        without_effect["trainer"] = {"accelerator", "threads"}
        without_effect["data"] = {"root"}
        # Like the root, the variability shows in the data's fingerprint.
        simulate = self.data.simulate.replace(variability=Simulation().variability)
        config = self.model_copy(update={"data": self.data.model_copy(update={"simulate": simulate})})
        return config.model_dump(mode="json", exclude=without_effect, exclude_defaults=True)

    essence = defining_settings  # its name in release 0.1


def with_stored_defaults(values: Any) -> Any:
    """Give a stored run's settings the values that its release used for keys that it did not have yet.

    Parameters
    ----------
    values : object
        What the run's config.yaml holds.

    Returns
    -------
    object
        The same, with `data.simulate.variability` 0 where it is missing.
    """
    try:
        simulate = {"variability": 0.0, **values["data"]["simulate"]}
        return {**values, "data": {**values["data"], "simulate": simulate}}
    except (KeyError, TypeError):  # parse_config says what is wrong
        return values


def suggest(key: str, known: list[str]) -> str:
    """Say what a misspelt key may have meant.

    Parameters
    ----------
    key : str
        The unknown key.
    known : list of str
        The keys that exist.

    Returns
    -------
    str
        A sentence for the end of a message.
    """
    close = get_close_matches(key, known, n=1)
    return f"Did you mean {close[0]}?" if close else "`--cfg job` lists the settings."


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Put nested settings under dotted keys.

    Parameters
    ----------
    values : mapping
        Nested settings.
    prefix : str
        What goes in front of every key.

    Returns
    -------
    dict
        Such as `{"trainer.lr": 0.001}`.
    """
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping) and value:
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def parse_config(values: Any) -> Config:
    """Check plain values, and report every mistake among them at once.

    Parameters
    ----------
    values : object
        Nested plain values, as from a YAML file.

    Returns
    -------
    Config
    """
    try:
        return Config.model_validate(values)
    except ValidationError as error:
        problems = []
        for item in error.errors():
            key = ".".join(str(part) for part in item["loc"])
            if item["type"] == "extra_forbidden":
                problems.append(f"{key} is not a setting. {suggest(key, list(flatten(Config().model_dump())))}")
            elif item["type"] == "value_error":
                problems.append(f"{key}.{item['ctx']['error']}.")
            else:
                problems.append(f"{key}={item['input']} is not possible. {item['msg']}.")
        raise_all(problems, "The configuration")
        raise
