"""Send a run's settings, curves and scores to Weights & Biases. Signals are never sent."""

import math
import netrc
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from mindstate.config import Config, flatten
from mindstate.errors import MindstateError, warn
from mindstate.results.run import Run
from mindstate.results.summary import subject_table


class Tracker:
    """Tracks nothing."""

    def epoch(self, fold: int, row: dict[str, Any]) -> None: ...

    def results(self, run: Run) -> None: ...

    def finish(self, failed: bool) -> None: ...


class WandbTracker(Tracker):
    def __init__(self, config: Config, folder: Path, tags: list[str], group: str | None) -> None:
        import wandb

        self._log_model, self._logged = config.logger.log_model, set[tuple[int, str, int]]()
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

    def epoch(self, fold: int, row: dict[str, Any]) -> None:
        if (key := (fold, row["stage"], row["epoch"])) in self._logged:
            return
        self._logged.add(key)
        prefix = f"fold_{fold}/" if row["stage"] == "classifier" else f"fold_{fold}_{row['stage']}/"
        self._run.define_metric(prefix + "*", step_metric=prefix + "epoch")
        self._run.log({prefix + name: v for name, v in row.items() if name != "stage" and not math.isnan(v)})

    def results(self, run: Run) -> None:
        import wandb

        results, classes = run.results, run.results["classes"]
        for fold in results["folds"]:  # also those of earlier attempts and of other processes
            for row in run.table(Path("folds", str(fold["fold"]), "curves.csv")).to_dict("records"):
                self.epoch(fold["fold"], row)
        matrix = results["metrics"]["confusion_matrix"]
        cells = [[a, b, matrix[i][j]] for i, a in enumerate(classes) for j, b in enumerate(classes)]
        fields = {name: name for name in ("Actual", "Predicted", "nPredictions")}
        counts = wandb.Table(columns=list(fields), data=cells)
        chart = wandb.plot_table("wandb/confusion_matrix/v1", counts, fields, {"title": "Confusion matrix"})
        self._run.log({"subjects": wandb.Table(dataframe=subject_table(results)), "confusion_matrix": chart})
        groups = {"test": "metrics", "subject_mean": "subject_mean", "val": "validation", "chance": "chance"}
        scores = flatten({prefix: results[key] for prefix, key in groups.items()})
        self._run.summary.update({k.replace(".", "/"): v for k, v in scores.items() if isinstance(v, int | float)})
        if self._log_model:
            artifact = wandb.Artifact(f"model-{self._run.id}", type="model")
            for path in [run.path / "config.yaml", run.path / "results.json", *run.path.glob("folds/*/model.pt")]:
                artifact.add_file(str(path), path.relative_to(run.path).as_posix())
            self._run.log_artifact(artifact)

    def finish(self, failed: bool) -> None:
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
    return WandbTracker(config, folder, tags, group) if config.logger.name == "wandb" else Tracker()
