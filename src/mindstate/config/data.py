"""The settings of the data: which recordings, how they are cleaned and cut, and how they are split."""

from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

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
    title: str | None = None
    root: str | None = None
    studies: list["Data | str"] | None = None
    download: bool = False
    sfreq: PositiveFloat | None = None
    unit: Literal["V", "mV", "uV", "nV"] | None = None
    resample: PositiveFloat | None = None
    channels: list[str] | None = None
    missing_channels: Literal["error", "intersect", "interpolate"] = "error"
    ch_names: list[str] | dict[str, str] | str | None = None
    markers_from: list[str] | None = None
    stream: str | None = None
    label_column: str | None = None
    participants: str | None = None
    subject_column: str | None = None
    subjects: list[str] | None = None
    label_map: dict[str, str] | None = None
    classes: list[str] | None = None
    crop: tuple[float | None, float | None] = (None, None)
    spans: dict[str, list[float | str]] | None = None
    events: dict[str, str] | None = None
    items: list[str] | None = None
    target_item: str | None = None
    tmin: float = 0.0
    simulate: Simulation = Simulation()
    placed: bool = True

    @field_validator("studies", "channels", "markers_from", "subjects", "classes", "items", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | str) else value

    @property
    def _title(self) -> str:
        """What the study is called in results and messages."""
        studies = [study if isinstance(study, str) else study._title for study in self.studies or ()]
        return self.title or " + ".join(studies) or self.name

    def _renamed(self, label: str) -> str:
        """Give the name that `label_map` gives a label. An accent counts alike as one character or as two."""
        new_names = {normalize("NFC", old): new for old, new in (self.label_map or {}).items()}
        return new_names.get(normalize("NFC", label), label)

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

    @model_validator(mode="after")
    def _check_label_map(self) -> Self:
        if not self.label_map:
            return self
        if self.items:
            raise ValueError("items gives the classes irrelevant and probe: set data.label_map to null")
        for old, new in self.label_map.items():
            if not (old.strip() and new.strip()):
                raise ValueError(f"label_map needs two names in {old}:{new}. To leave a label out, use data.classes")
            if old in (self.classes or ()) and old not in self.label_map.values():
                raise ValueError(f"classes names {old}, which data.label_map renames: name it {new}")
        return self


class Window(Settings):
    """The group `window`: the length of a window in seconds, and the share of it that the next one repeats."""

    seconds: PositiveFloat = 0.25
    overlap: Share = 0.5


class Clean(Settings):
    """The group `clean`: the reference, bad channels, filters, artefact rules, ICA and the scaling of channels."""

    l_freq: PositiveFloat | None = 1.0
    h_freq: PositiveFloat | None = None
    notch: list[PositiveFloat] = Field(default=[50.0, 60.0])
    causal: bool = True
    drop: list[Rule] = Field(default=["blink", "jaw_clench", "contact", "marked", "flat"])
    max_amplitude: PositiveFloat | None = None
    variance_sd: PositiveFloat | None = None
    ica: bool = False
    normalize: Literal["channel", "global", "none"] = "channel"
    reference: Literal["average"] | list[str] | None = None
    bads: Literal["keep", "interpolate"] = "keep"

    @property
    def _reference_electrodes(self) -> list[str]:
        return self.reference if isinstance(self.reference, list) else []

    @property
    def _mixes_channels(self) -> bool:
        return self.reference is not None or self.bads == "interpolate"

    @field_validator("reference", mode="before")
    @classmethod
    def _as_reference(cls, value: Any) -> Any:
        if value is None:
            return None
        names = list(value) if isinstance(value, list | tuple) else [value]
        spellings = {str(name).strip().casefold() for name in names}
        if spellings == {"average"}:
            return "average"
        are_names = all(type(name) in (str, int) for name in names) and spellings.isdisjoint({"", "average"})
        if not names or not are_names or len(spellings) < len(names):
            raise ValueError("should be average, or a list that names each electrode once, such as [M1,M2]")
        return names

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
    n_train_subjects: PositiveInt | None = None
    per_subject: bool = False
    purge_seconds: NonNegativeFloat = 1.0

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not self.target:
            refuse_further_keys(self, "split")
        return self


class Adapt(Settings):
    """The group `adapt`: what a model may read of a new person."""

    name: Literal["none", "baseline", "recenter", "finetune", "align"] = "none"
    by: Literal["subject", "session"] = "subject"
    seconds: PositiveFloat = 15.0
    label: str | None = None
    whole_recording: bool = False
