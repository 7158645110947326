"""Send a run's settings, curves and scores to Weights & Biases. Signals are never sent."""

import math
import netrc
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from lightning.pytorch.loggers import Logger, WandbLogger

from mindstate.config import Config, flatten
from mindstate.errors import MindstateError, warn
from mindstate.models.user import CLASS_FILE
from mindstate.results.run import Run
from mindstate.results.summary import subject_table


class FoldLogger(WandbLogger):
    """Log one stage of one fold into the job's W&B run, under names such as `fold_2/val_loss`.

    Parameters
    ----------
    experiment : wandb.Run
        The job's run.
    fold : int
        The fold's number.
    stage : str
        The stage's name.
    """

    LOGGER_JOIN_CHAR = "/"

    def __init__(self, experiment: Any, fold: int, stage: str) -> None:
        prefix = f"fold_{fold}" if stage == "classifier" else f"fold_{fold}_{stage}"
        super().__init__(experiment=experiment, prefix=prefix)
        experiment.define_metric(f"{prefix}/*", step_metric=f"{prefix}/epoch")
        self._sent: set[tuple[str, int]] = set()

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Send what Lightning logs, with epochs counted from 1 as in the run's curves."""
        values = {name.replace("/", "_"): value for name, value in metrics.items()}
        if "epoch" in values:
            values["epoch"] += 1
            self._sent |= {(name, int(values["epoch"])) for name in values}
        super().log_metrics(values)

    def log_row(self, row: Mapping[str, Any]) -> None:
        """Send the values of a row of the learning curves that have not been sent yet.

        Parameters
        ----------
        row : mapping
            The row.
        """
        values = {name: value for name, value in row.items() if name not in ("stage", "epoch")}
        unsent = {name: v for name, v in values.items() if (name, row["epoch"]) not in self._sent and not math.isnan(v)}
        if unsent:
            self.log_metrics(unsent | {"epoch": row["epoch"] - 1})


class Tracker:
    """Track nothing. A subclass sends a job's progress and results somewhere."""

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Give the Lightning loggers for one stage of one fold.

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
        return []

    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        """Send a row of a fold's learning curves, unless its logger has done so.

        Parameters
        ----------
        fold : int
            The fold's number.
        row : dict
            A row of its learning curves.
        """

    def results(self, run: Run) -> None:
        """Send the curves and scores of a finished run.

        Parameters
        ----------
        run : Run
            The run.
        """

    def finish(self, failed: bool) -> None:
        """End the tracking.

        Parameters
        ----------
        failed : bool
            Whether the job ended in an error.
        """


class WandbTracker(Tracker):
    """Track a job as one run of Weights & Biases. Without a key, it logs offline.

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
    """

    def __init__(self, config: Config, folder: Path, tags: list[str], group: str | None) -> None:
        import wandb

        self._log_model = config.logger.log_model
        self._loggers: dict[tuple[int, str], FoldLogger] = {}
        mode: Any = "offline" if config.logger.offline else os.environ.get("WANDB_MODE") or "online"
        if mode == "online" and not _has_key():
            mode = "offline"
            warn(f"No W&B key was found, so logging is offline. To upload: wandb sync {folder}/wandb/offline-run-*")
        if mode != "online":
            os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        settings = wandb.Settings(silent=True, console="off", disable_git=True, save_code=False, x_disable_stats=True)
        try:
            self._run = wandb.init(
                project=config.logger.project,
                entity=config.logger.entity,
                name=folder.name,
                group=group,
                tags=tags,
                config=flatten(config.model_dump(mode="json")),
                dir=folder,
                mode=mode,
                reinit="create_new",
                settings=settings,
            )
        except wandb.Error as error:
            raise MindstateError(f"W&B refused the run: {error}\nUse logger.offline=true and upload later.") from None

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Give the W&B logger for one stage of one fold.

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
        return [self._logger(fold, stage)]

    def _logger(self, fold: int, stage: str) -> FoldLogger:
        if (fold, stage) not in self._loggers:
            self._loggers[fold, stage] = FoldLogger(self._run, fold, stage)
        return self._loggers[fold, stage]

    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        """Send a row of a fold's learning curves, unless its logger has done so.

        Parameters
        ----------
        fold : int
            The fold's number.
        row : dict
            A row of its learning curves.
        """
        self._logger(fold, row["stage"]).log_row(row)

    def results(self, run: Run) -> None:
        """Send the curves and scores of a finished run.

        Parameters
        ----------
        run : Run
            The run.
        """
        results = run.results
        for fold in results["folds"]:  # also those of earlier attempts and of other processes
            curves = run.table(Path("folds", str(fold["fold"]), "curves.csv"))
            for row in curves.to_dict("records"):
                self.epoch(fold["fold"], row)
        self._log_tables(results)
        sections = {"test": "metrics", "subject_mean": "subject_mean", "val": "validation", "chance": "chance"}
        scores = flatten({prefix: results[section] for prefix, section in sections.items()})
        scores |= flatten({key: results.get(key) for key in ("nuisances", "verdicts", "confounded")})
        numbers = {key.replace(".", "/"): value for key, value in scores.items() if isinstance(value, int | float)}
        self._run.summary.update(numbers)
        if self._log_model:
            self._log_models(run)

    def _log_tables(self, results: dict[str, Any]) -> None:
        import wandb

        cells = []
        for actual, counts in zip(results["classes"], results["metrics"]["confusion_matrix"], strict=True):
            cells += [[actual, predicted, count] for predicted, count in zip(results["classes"], counts, strict=True)]
        fields = {name: name for name in ("Actual", "Predicted", "nPredictions")}
        confusion = wandb.Table(columns=list(fields), data=cells)
        chart = wandb.plot_table("wandb/confusion_matrix/v1", confusion, fields, {"title": "Confusion matrix"})
        self._run.log({"subjects": wandb.Table(dataframe=subject_table(results)), "confusion_matrix": chart})

    def _log_models(self, run: Run) -> None:
        import wandb

        artifact = wandb.Artifact(f"model-{self._run.id}", type="model")
        paths = [run.path / "config.yaml", run.path / "results.json", *run.path.glob("folds/*/model.pt")]
        for path in [*paths, *run.path.glob(CLASS_FILE)]:
            artifact.add_file(str(path), path.relative_to(run.path).as_posix())
        self._run.log_artifact(artifact)

    def finish(self, failed: bool) -> None:
        """End the tracking.

        Parameters
        ----------
        failed : bool
            Whether the job ended in an error.
        """
        self._run.finish(exit_code=int(failed))


def _has_key() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    for path in filter(None, [os.environ.get("NETRC"), Path.home() / ".netrc", Path.home() / "_netrc"]):
        try:
            return host in netrc.netrc(path).hosts
        except (OSError, netrc.NetrcParseError):
            continue
    return False


def start_tracking(config: Config, folder: Path, tags: list[str], group: str | None) -> Tracker:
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
    return WandbTracker(config, folder, tags, group) if config.logger.kind == "wandb" else Tracker()


def awaits_results(config: Config, folder: Path) -> bool:
    """Tell whether a finished run has yet to be sent to the tracker that `config.logger` names.

    Parameters
    ----------
    config : Config
        The job's settings.
    folder : Path
        The run's folder.

    Returns
    -------
    bool
    """
    return config.logger.kind == "wandb" and not (folder / "wandb").exists()
