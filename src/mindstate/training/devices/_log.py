"""Note beside a fold's checkpoints on which device its epochs train, since a killed fit may go on elsewhere."""

import json
from pathlib import Path

from mindstate.results._devices import Device, distinct
from mindstate.storage import write_json


class DeviceLog:
    """For each stage of one fit, the devices that took it up, each with the epoch at which it did."""

    def __init__(self, checkpoints: Path) -> None:
        self._path = checkpoints / "devices.json"

    def note(self, stage: str, n_epochs_done: int, device: Device) -> None:
        """Note that a stage goes on here. An earlier attempt counts only if it left an epoch behind."""
        stages = self._read()
        earlier = stages.get(stage, [(0, None)])
        kept = [(first_epoch, other) for first_epoch, other in earlier if first_epoch < n_epochs_done]
        write_json(self._path, stages | {stage: [*kept, (n_epochs_done, device)]})

    def note_finished(self, stage: str) -> None:
        """Note a stage that an earlier attempt has finished, which may have kept no log."""
        write_json(self._path, {stage: [(0, None)]} | self._read())

    def devices(self) -> list[Device | None]:
        """List the devices of all stages. None stands for one that was not noted."""
        return distinct(device for attempts in self._read().values() for _, device in attempts)

    def _read(self) -> dict[str, list[tuple[int, Device | None]]]:
        try:
            return json.loads(self._path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
