"""The settings of a search, and the grammar of its space."""

from typing import Any, Literal, Self

from pydantic import PositiveInt, ValidationError, field_validator, model_validator

from mindstate.config.base import Settings

_SEARCHABLE = ("model.", "features.", "trainer.", "optimizer.", "scheduler.", "callbacks.", "augment.")
_SEARCHABLE_CLEANING = ("clean.normalize", "clean.ica")  # these are fitted in each fold, and drop no window
_NOT_OF_THE_MODEL = (
    "trainer.refit",
    "trainer.accelerator",
    "trainer.devices",
    "trainer.threads",
    "trainer.parallel_folds",
)
_NAMES_A_PART = ("model", "features", "model.name", "features.name", "model._target_", "features._target_")
_GROUPS_BY_NAME = ("optimizer", "scheduler")
_FORMS = "Write {low:0.0001,high:0.01,log:true} for a range, or {choices:[16,32]}"


class Dimension(Settings):
    """The values that a search may give one key: a range from `low` to `high`, or `choices`.

    A range between whole numbers gives whole numbers, unless the setting takes fractions.
    """

    low: int | float | None = None
    high: int | float | None = None
    log: bool = False
    step: int | float | None = None
    choices: list[Any] | None = None

    @property
    def extremes(self) -> list[Any]:
        """The ends of the range, or all choices."""
        return [self.low, self.high] if self.choices is None else self.choices

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if self.choices is not None:
            if not self.choices or self.log or (self.low, self.high, self.step) != (None, None, None):
                raise ValueError(f"should have at least one choice, and no range beside. {_FORMS}")
        elif self.low is None or self.high is None or not self.low < self.high:
            raise ValueError(f"should have a low below its high. {_FORMS}")
        elif self.log and (self.low <= 0 or self.step is not None):
            raise ValueError("is a log range, so it needs a low above 0, and takes no step")
        elif self.step is not None and not 0 < self.step <= self.high - self.low:
            raise ValueError("should have a step above 0 that fits between low and high")
        return self


class Search(Settings):
    """The group `search`: settings that each fold chooses for itself, on its training and validation data."""

    name: Literal["none", "optuna"] = "none"
    n_trials: PositiveInt = 20
    sampler: Literal["tpe", "random"] = "tpe"
    prune: bool = True
    space: dict[str, Dimension] | None = None

    @field_validator("space", mode="before")
    @classmethod
    def _by_dotted_key(cls, space: Any) -> Any:
        if not isinstance(space, dict):
            return space
        dimensions = {}
        for key, values in _dimensions(space).items():
            key = f"{key}.name" if key in _GROUPS_BY_NAME else key
            _check_searchable(key)
            try:
                dimensions[key] = Dimension.model_validate({"choices": values} if isinstance(values, list) else values)
            except ValidationError as error:
                cause = error.errors()[0].get("ctx", {}).get("error", f"is not understood. {_FORMS}")
                raise ValueError(f"{key} {cause}") from None
        return dimensions

    @model_validator(mode="after")
    def _check_use(self) -> Self:
        if self.name == "none" and self.space:
            raise ValueError("space has no effect without search=optuna")
        return self


def _dimensions(space: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Accept `trainer.lr` as one key, and also nested."""
    found: dict[str, Any] = {}
    for key, values in space.items():
        is_nested = isinstance(values, dict) and values and set(values).isdisjoint(Dimension.model_fields)
        if is_nested and all(isinstance(inner, dict | list) for inner in values.values()):
            found |= _dimensions(values, f"{prefix}{key}.")
        else:
            found[f"{prefix}{key}"] = values
    return found


def _check_searchable(key: str) -> None:
    remedy = f"Sweep it with multirun, as in -m {key.removesuffix('.name')}=A,B, which also chooses within each fold"
    if key in _NAMES_A_PART:
        raise ValueError(f"{key} cannot be searched, since each brings other settings. {remedy}")
    if key in _NOT_OF_THE_MODEL:
        raise ValueError(f"{key} cannot be searched, since it is no setting of a fold's model")
    if not key.startswith(_SEARCHABLE) and key not in _SEARCHABLE_CLEANING:
        if key.startswith(("data", "window", "clean", "split", "adapt", "seed", "permute_labels")):
            raise ValueError(f"{key} cannot be searched, since it changes the test windows. {remedy}")
        raise ValueError(f"{key} cannot be searched. Name a key of model, features, trainer, optimizer or scheduler")
