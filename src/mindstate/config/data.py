"""The settings of the data: which recordings, how they are cleaned and cut, and how they are split."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from mindstate.config.base import Fraction, Part, Settings, Share, refuse_further_keys

Rule = Literal["blink", "jaw_clench", "contact", "marked", "flat"]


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
    items: list[str] | None = None
    target_item: str | None = None
    tmin: float = 0.0
    simulate: Simulation = Simulation()

    @field_validator("channels", "markers_from", "subjects", "classes", "items", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @property
    def candidates(self) -> list[str]:
        """The items that a person may be found to recognise: all but the target."""
        return [item for item in self.items or () if item != self.target_item]

    @property
    def epoch_markers(self) -> list[str]:
        """The markers at which epochs are cut. There are none for windows of continuous signal."""
        return list(self.events or self.candidates)

    @model_validator(mode="after")
    def _check_items(self) -> Self:
        if self.items is None:
            if self.target_item is not None:
                raise ValueError("target_item needs data.items, the markers of the other items")
            return self
        if self.spans or self.events:
            raise ValueError("items excludes data.spans and data.events: set those to null")
        if len(self.candidates) < 2 or len(set(self.items)) < len(self.items):
            raise ValueError(f"items={self.items} should list two items or more beside the target, and each once")
        if self.classes not in (None, ["irrelevant", "probe"]):
            raise ValueError("items gives the classes irrelevant and probe: set data.classes to null")
        return self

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
    notch: list[PositiveFloat] = Field(default=[50.0, 60.0])
    causal: bool = True
    drop: list[Rule] = Field(default=["blink", "jaw_clench", "contact", "marked", "flat"])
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


class Split(Part):
    """The group `split`: the protocol, and how it draws test and validation data."""

    name: str = "subject_kfold"
    n_folds: Annotated[int, Field(ge=2)] = 5
    test_fraction: Fraction | None = None
    n_repeats: PositiveInt = 1
    val_fraction: Fraction = 0.2
    val_folds: PositiveInt = 1
    per_subject: bool = False
    purge_seconds: NonNegativeFloat = 1.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.target:
            refuse_further_keys(self, "split")
        return self


class Adapt(Settings):
    """The group `adapt`: what a model may read of a new person."""

    name: Literal["none", "baseline", "recenter", "finetune"] = "none"
    by: Literal["subject", "session"] = "subject"
    seconds: PositiveFloat = 15.0
    label: str | None = None
    whole_recording: bool = False
