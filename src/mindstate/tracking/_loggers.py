"""Track a run in a CSV file, in TensorBoard, or with Lightning loggers of the user's own."""

from pathlib import Path
from typing import Any

import pandas as pd
from lightning.pytorch.loggers import Logger, TensorBoardLogger

from mindstate.config import Config, flatten
from mindstate.config._parts import targets
from mindstate.errors import MindstateError
from mindstate.results.predictions import write_table
from mindstate.results.run import Run
from mindstate.tracking._wandb import Tracker, start_tracking


class CsvTracker(Tracker):
    """Join the folds' learning curves into `logs/metrics.csv`. Lightning's own CSV logs are written in any case."""

    def results(self, run: Run) -> None:
        """Write the table.

        Parameters
        ----------
        run : Run
            The finished run.
        """
        numbers = [fold["fold"] for fold in run.results["folds"]]
        curves = {number: run.table(Path("folds", str(number), "curves.csv")) for number in numbers}
        write_table(run.path / "logs/metrics.csv", pd.concat(curves, names=["fold"]).reset_index("fold"))


class LightningTracker(Tracker):
    """Make a Lightning logger for each stage of each fold, and one more for the settings and scores of the run.

    Parameters
    ----------
    config : Config
        The run's settings. Their `logger` is TensorBoard, or has a `_target_`.
    folder : Path
        The run's folder.
    """

    def __init__(self, config: Config, folder: Path) -> None:
        self._config = config
        self._logs = folder / "logs"

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Give the loggers for one stage of one fold.

        Parameters
        ----------
        fold : int
            The fold's number.
        stage : str
            The stage's name.

        Returns
        -------
        list of Logger
        """
        return self._make(f"fold_{fold}" if stage == "classifier" else f"fold_{fold}_{stage}")

    def results(self, run: Run) -> None:
        """Log the settings and the scores.

        Parameters
        ----------
        run : Run
            The finished run.
        """
        scores = flatten({"test": run.results["metrics"], "val": run.results["validation"]})
        numbers = {key.replace(".", "/"): value for key, value in scores.items() if isinstance(value, int | float)}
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


def open_tracker(config: Config, folder: Path, tags: list[str], group: str | None) -> Tracker:
    """Start the tracker that `config.logger` names.

    Parameters
    ----------
    config : Config
        The run's settings.
    folder : Path
        The run's folder.
    tags : list of str
        The run's marks, such as "leaky".
    group : str or None
        The name of the sweep that the run belongs to.

    Returns
    -------
    Tracker
    """
    if config.logger.kind == "tensorboard" or config.logger.own_loggers:
        return LightningTracker(config, folder)
    if config.logger.kind == "csv":
        return CsvTracker()
    return start_tracking(config, folder, tags, group)
