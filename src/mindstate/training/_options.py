"""The options of one fit, of a network or of a classical model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mindstate.training._time_left import TimeLeft

if TYPE_CHECKING:
    from lightning import Callback
    from lightning.pytorch.loggers import Logger


@dataclass(frozen=True)
class FitOptions:
    """Where a fit writes, and who watches it."""

    checkpoints: Path  # the folder from which a killed fit goes on
    logs: Path  # the folder of Lightning's CSVLogger
    title: str = "training"  # what the progress bar calls the fit
    callbacks: Sequence[Callback] = ()  # the user's
    more_loggers: Callable[[str], Sequence[Logger]] | None = None  # gives further loggers for the name of a stage
    # The settings of further callbacks, which are made anew for each stage.
    configured_callbacks: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    time_left: TimeLeft | None = None
