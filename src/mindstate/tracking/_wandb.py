"""Send a run's settings, curves, scores and report to Weights & Biases. Signals are never sent."""

import io
import math
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import Timeout
from lightning.pytorch.loggers import Logger, WandbLogger

from mindstate.config import Config
from mindstate.errors import warn
from mindstate.results import _studies, summary
from mindstate.results.run import Run
from mindstate.results.summary import subject_table
from mindstate.tracking._base import Exhibits, Tracker, flat_numbers, stage_name
from mindstate.tracking._wandb_record import Point
from mindstate.tracking._wandb_session import WandbSession, how_to_catch_up, run_settings, wanted_mode
from mindstate.training.devices._ranks import as_rank_zero

_SPARE_SECONDS = 60  # for another job to end, beyond the time that it may wait for the server


class FoldLogger(WandbLogger):
    """Log one stage of one fold into the job's W&B run, under names such as `fold_2/val_loss`.

    With a `session`, what an earlier job has sent is left out, and an error of the client is a warning.
    """

    LOGGER_JOIN_CHAR = "/"

    def __init__(self, experiment: Any, fold: int, stage: str, session: WandbSession | None = None) -> None:
        prefix = stage_name(fold, stage)
        super().__init__(experiment=experiment, prefix=prefix)
        self._session = session
        self._sent_earlier = session.sent_earlier if session else set()
        self._sent: set[Point] = set()
        with session.guarded() if session else nullcontext():
            experiment.define_metric(f"{prefix}/*", step_metric=f"{prefix}/epoch")

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Send what Lightning logs, with epochs counted from 1 as in the run's curves."""
        values = {name.replace("/", "_"): value for name, value in metrics.items()}
        if "epoch" not in values:
            self._send(values, [])
            return
        epoch = int(values.pop("epoch")) + 1
        unsent = {name: value for name, value in values.items() if self._point(name, epoch) not in self._sent_earlier}
        if unsent:
            self._send(unsent | {"epoch": epoch}, [self._point(name, epoch) for name in unsent])

    def _point(self, name: str, epoch: int) -> Point:
        return f"{self._prefix}/{name}", epoch

    def _send(self, values: Mapping[str, float], points: list[Point]) -> None:
        self._sent.update(points)
        if self._session is None:
            super().log_metrics(values)
        elif self._session.works:
            with self._session.guarded():
                self._session.record.add_row(points)
                super().log_metrics(values)

    def log_row(self, row: Mapping[str, Any]) -> None:
        """Send the values of a row of the learning curves that have not been sent yet."""
        values = {name: v for name, v in row.items() if name not in ("stage", "epoch") and not math.isnan(v)}
        unsent = {name: value for name, value in values.items() if self._point(name, row["epoch"]) not in self._sent}
        self.log_metrics(unsent | {"epoch": row["epoch"] - 1})


class WandbTracker(Tracker):
    """Track a run's folder as one W&B run, whichever jobs train its folds. Without a key or a server, log offline.

    Of jobs that run at once, the one with the lock "wandb" logs as it trains. The job that merges sends the rest.
    """

    def __init__(self, config: Config, folder: Path, tags: list[str], group: str | None) -> None:
        self._config = config
        self._folder = folder
        self._settings = run_settings(config, folder, tags, group)
        self._is_disabled = wanted_mode(config) == "disabled"
        self._lock = Run(folder).lock("wandb")
        self._session: WandbSession | None = None
        self._loggers: dict[tuple[int, str], FoldLogger] = {}
        self._has_results = False
        self._connect(wait_seconds=0)

    def _connect(self, wait_seconds: float) -> WandbSession | None:
        """Give this job's session, and open it if no other job has one."""
        if self._session or self._is_disabled:
            return self._session
        try:
            self._lock.acquire(timeout=wait_seconds)
        except Timeout:
            return None
        try:
            self._session = WandbSession(self._config, self._folder, self._settings)
        except BaseException:
            self._lock.release()
            raise
        return self._session

    def loggers(self, fold: int, stage: str) -> list[Logger]:
        """Give the W&B logger for one stage of one fold, or none while another job logs."""
        logger = self._logger(fold, stage)
        return [logger] if logger else []

    def _logger(self, fold: int, stage: str) -> FoldLogger | None:
        session = self._connect(wait_seconds=0)
        if session is None or not session.works:
            return None
        if (fold, stage) not in self._loggers:
            self._loggers[fold, stage] = FoldLogger(session.run, fold, stage, session)
        return self._loggers[fold, stage]

    @as_rank_zero()
    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        """Send a row of a fold's learning curves, unless it has been sent."""
        logger = self._logger(fold, row["stage"])
        if logger:
            logger.log_row(row)

    def results(self, run: Run, again: bool = False) -> None:
        """Send the curves, scores and report of a finished run, unless they have arrived and are not wanted `again`.

        This may wait until another job has ended, so the caller must hold none of the run's locks.
        """
        session = self._connect(self._settings.init_timeout + self._settings.finish_timeout + _SPARE_SECONDS)
        if session is None and not self._is_disabled:
            warn(f"Another job keeps the W&B run open, so the scores were not sent.\n{how_to_catch_up(self._folder)}")
        if session is None or not session.works or (session.has_sent_results and not again):
            return
        with session.guarded():
            session.record.results = None  # until these have arrived, so that a later job catches up
            session.record.save()
            results = run.results
            for fold in results["folds"]:  # also those of earlier attempts and of other processes
                curves = run.table(Path("folds", str(fold["fold"]), "curves.csv"))
                for row in curves.to_dict("records"):
                    self.epoch(fold["fold"], row)
            exhibits = self.exhibits() if self.exhibits else {}
            media = {name: _media(exhibit) for name, exhibit in exhibits.items()}
            session.record.add_row()
            session.run.log(_scores(results) | _panels(run) | media)
            if self._config.logger.log_model:
                session.run.log_artifact(_models(run, f"model-{session.run.id}"))
            self._has_results = True

    def finish(self, failed: bool) -> None:
        """Close the session, and let another job log."""
        try:
            if self._session:
                self._session.close(failed, self._has_results)
        finally:
            self._lock.release()


def _scores(results: dict[str, Any]) -> dict[str, float]:
    """Name the run's numbers. They go into the history, where a sweep looks, and from there into the summary."""
    sections = {"test": "metrics", "subject_mean": "subject_mean", "val": "validation", "chance": "chance"}
    scores = {prefix: results[section] for prefix, section in sections.items()}
    further = ("people", "nuisances", "verdicts", "alignment", "confounded", *_studies.KEYS)
    scores |= {key: results.get(key) for key in further}
    return flat_numbers(scores)


def _panels(run: Run) -> dict[str, Any]:
    """Make the tables of people and of studies, the confusion matrix and, if it was written, the report."""
    import wandb

    results = run.results
    cells = []
    for actual, counts in zip(results["classes"], results["metrics"]["confusion_matrix"], strict=True):
        cells += [[actual, predicted, count] for predicted, count in zip(results["classes"], counts, strict=True)]
    fields = {name: name for name in ("Actual", "Predicted", "nPredictions")}
    confusion = wandb.Table(columns=list(fields), data=cells)
    chart = wandb.plot_table("wandb/confusion_matrix/v1", confusion, fields, {"title": "Confusion matrix"})
    panels: dict[str, Any] = {"subjects": wandb.Table(dataframe=subject_table(results)), "confusion_matrix": chart}
    if results.get("studies"):
        panels["study_scores"] = wandb.Table(dataframe=_studies.study_table(results, summary.tags(results)))
    report = run.path / "report.html"
    if report.exists():
        panels["report"] = wandb.Html(report, inject=False)
    return panels


def _media(exhibit: bytes | pd.DataFrame) -> Any:
    """Wrap a figure's PNG or a table for W&B."""
    import wandb
    from PIL import Image

    if isinstance(exhibit, bytes):
        return wandb.Image(Image.open(io.BytesIO(exhibit)))
    cells = exhibit.astype(object).where(exhibit.notna(), None)
    return wandb.Table(columns=[str(name) for name in exhibit], data=cells.to_numpy().tolist(), allow_mixed_types=True)


def _models(run: Run, name: str) -> Any:
    import wandb

    artifact = wandb.Artifact(name, type="model")
    paths = [run.path / "config.yaml", run.path / "results.json", *run.path.glob("folds/*/model.pt")]
    for path in [*paths, *run.path.glob("*_class.pkl")]:
        artifact.add_file(str(path), path.relative_to(run.path).as_posix())
    return artifact


def start_tracking(config: Config, folder: Path, tags: list[str], group: str | None) -> Tracker:
    """Start a `WandbTracker` if `config.logger` names W&B, and otherwise one that tracks nothing."""
    return WandbTracker(config, folder, tags, group) if config.logger.kind == "wandb" else Tracker()


def send_again(run: Run, exhibits: Exhibits) -> None:
    """Send a run's results once more, with the figures and tables that it has gained, if W&B has tracked it."""
    if run.config.logger.kind != "wandb" or not (run.path / "wandb" / "run.json").exists():
        return
    tracker = WandbTracker(run.config, run.path, summary.tags(run.results), None)
    try:
        tracker.exhibits = exhibits
        tracker.results(run, again=True)
    finally:
        tracker.finish(failed=False)
