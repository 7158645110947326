"""What a job tells a tracker, and the names under which trackers log."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from mindstate.config import flatten
from mindstate.results.run import Run

if TYPE_CHECKING:
    from lightning.pytorch.loggers import Logger

Exhibits = Callable[[], Mapping[str, bytes | pd.DataFrame]]  # gives a report's figures, as PNG, and tables by name


class Tracker:
    """Track nothing. A subclass sends a job's progress and results somewhere."""

    exhibits: Exhibits | None = None  # the job sets this if the run has a report

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Give the Lightning loggers for one stage of one fold."""
        return []

    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        """Send a row of a fold's learning curves, unless its logger has done so."""

    def results(self, run: Run) -> None:
        """Send the curves and scores of a finished run."""

    def finish(self, failed: bool) -> None:
        """End the tracking. `failed` says that the job ended in an error."""


def stage_name(fold: int, stage: str) -> str:
    """Name one stage of one fold, such as `fold_2_autoencoder`. The classifier's stage is plain `fold_2`."""
    return f"fold_{fold}" if stage == "classifier" else f"fold_{fold}_{stage}"


def flat_numbers(sections: dict[str, Any]) -> dict[str, float]:
    """Pick the numbers out of nested results, under names such as `test/accuracy`."""
    return {key.replace(".", "/"): value for key, value in flatten(sections).items() if isinstance(value, int | float)}
