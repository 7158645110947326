"""Choose a run's tracker by the setting `logger`."""

from pathlib import Path

from mindstate.config import Config
from mindstate.tracking._base import Tracker
from mindstate.tracking._csv import CsvTracker


def open_tracker(config: Config, folder: Path, tags: list[str], group: str | None) -> Tracker:
    """Start the tracker that `config.logger` names, for the run in `folder`.

    `tags` are the run's marks, such as "leaky", and `group` is the name of its sweep.
    """
    if config.logger.kind == "tensorboard" or config.logger.own_loggers:
        from mindstate.tracking._lightning import LightningTracker  # this and the next load Lightning

        return LightningTracker(config, folder)
    if config.logger.kind == "wandb":
        from mindstate.tracking._wandb import start_tracking

        return start_tracking(config, folder, tags, group)
    return CsvTracker() if config.logger.kind == "csv" else Tracker()
