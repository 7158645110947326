"""Track a run in TensorBoard, or with Lightning loggers of the user's own."""

from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import Logger, TensorBoardLogger

from mindstate.config import Config, flatten
from mindstate.config._parts import targets
from mindstate.errors import MindstateError
from mindstate.results.run import Run
from mindstate.tracking._base import Tracker, flat_numbers, stage_name
from mindstate.training.devices._ranks import as_rank_zero


class LightningTracker(Tracker):
    """Make a Lightning logger for each stage of each fold, and one more for the settings and scores of the run."""

    def __init__(self, config: Config, folder: Path) -> None:
        self._config = config
        self._logs = folder / "logs"

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Make new loggers for one stage of one fold."""
        return self._make(stage_name(fold, stage))

    @as_rank_zero()
    def results(self, run: Run) -> None:
        """Log the settings and the scores, under the name "results"."""
        numbers = flat_numbers({"test": run.results["metrics"], "val": run.results["validation"]})
        for logger in self._make("results"):
            # TensorBoard shows only those scores beside the settings that it is given with them.
            with_scores = [numbers] if isinstance(logger, TensorBoardLogger) else []
            logger.log_hyperparams(flatten(self._config.model_dump(mode="json")), *with_scores)
            logger.log_metrics(numbers, step=0)
            logger.save()
            logger.finalize("success")

    def _make(self, part: str) -> list[Logger]:
        loggers: list[Any] = []
        if self._config.logger.kind == "tensorboard":
            loggers.append(TensorBoardLogger(self._logs, "tensorboard", version=part, default_hp_metric=False))
        for settings in self._config.logger.own_loggers:
            logger = targets.instantiate(settings, "logger", save_dir=str(self._logs / "own"), name=part)
            if not isinstance(logger, Logger):
                raise MindstateError(
                    f"logger makes a {type(logger).__name__}, which is no logger.\n"
                    "Derive it from lightning.pytorch.loggers.Logger."
                )
            loggers.append(logger)
        return loggers
