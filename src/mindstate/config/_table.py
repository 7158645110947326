"""A paper's table, as a preset describes it: a sweep in which each row is an ordinary command."""

from collections.abc import Sequence
from typing import Any, Literal, Self, get_args

from pydantic import Field, ValidationError, model_validator

from mindstate.config.base import Settings
from mindstate.errors import MindstateError, listing

Measure = Literal[
    "accuracy",
    "precision",
    "recall",
    "specificity",
    "f1",
    "g_measure",
    "best_person",
    "training_accuracy",
    "error",
    "error_of_best_electrode",
    "error_of_second_electrode",
    "error_of_third_electrode",
]
Protocol = Literal["paper", "unseen_people"]
_UNSEEN_PEOPLE = (
    "split=subject_kfold split.test_fraction=null split.n_repeats=1 split.val_folds=1 split.per_subject=false"
)


class Row(Settings):
    """One method of a table."""

    title: str
    settings: str  # overrides as on the command line, which begin with the row's own `experiment=`
    paper: dict[Measure, str] = Field(default={})  # the figures as the paper prints them


class Table(Settings):
    """The group `table` of a preset. A job of its sweep runs one `row` under one `protocol`."""

    title: str
    measures: dict[Measure, str]  # with the paper's word for each
    rows: dict[str, Row]
    unseen_people: str = _UNSEEN_PEOPLE  # the overrides that turn a row's protocol into a test on unseen people
    by_person: list[str] = Field(default=[])  # the rows whose people are listed
    differences: list[tuple[str, str]] = Field(default=[])  # pairs of rows, of which the first is said to be better
    anova: list[list[str]] = Field(default=[])  # sets of rows that the paper compares by a one-way ANOVA
    notes: list[str] = Field(default=[])
    row: str | None = None
    protocol: Protocol = "paper"

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        named = [
            *self.by_person,
            *(name for rows in (*self.differences, *self.anova) for name in rows),
            *filter(None, [self.row]),
        ]
        for name in named:
            if name not in self.rows:
                raise ValueError(f"it has no row {name}, but {listing(self.rows, 20)}")
        return self

    @property
    def swept(self) -> dict[str, Sequence[str]]:
        """The keys that the sweep goes through, with their values."""
        return {"table.row": list(self.rows), "table.protocol": get_args(Protocol)}

    @property
    def job_settings(self) -> list[str]:
        """The overrides of the chosen row and protocol."""
        if self.row is None:
            raise MindstateError(
                f"This preset is a sweep that ends in a table ({self.title}).\n"
                f"Start it from the command line, or choose one run with table.row: {listing(self.rows, 20)}."
            )
        protocol = self.unseen_people if self.protocol == "unseen_people" else ""
        return [*self.rows[self.row].settings.split(), *protocol.split()]


def parse_table(values: Any) -> Table:
    """Check the plain values of a preset's group `table`."""
    try:
        return Table.model_validate(values)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(["table", *map(str, problem["loc"])])
        cause = problem["msg"].removeprefix("Value error, ")
        raise MindstateError(f"{key} is not possible: {cause}.\n`--cfg job` shows the table.") from None
