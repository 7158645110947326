"""What a run's folder remembers of its W&B run, so that a later job goes on with it and sends nothing twice.

The points of the curves are noted row by row, as W&B's history holds them. The server says how many rows it has, and so
which points a killed job or a lost connection left out.
"""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal
from uuid import uuid4

from mindstate.storage import write_json, write_text

Point = tuple[str, int]  # a curve's name and an epoch


class WandbRecord:
    """The id of a folder's W&B run, and what has been logged into it. Only the job with the lock "wandb" changes it."""

    def __init__(self, folder: Path, project: str) -> None:
        self._file = folder / "wandb" / "run.json"
        self._project = project
        stored = _read_mapping(self._file)
        # Another project gets a run of its own, and so does another id in WANDB_RUN_ID, which a sweep's agent sets.
        wanted_id = os.environ.get("WANDB_RUN_ID")
        is_same_run = stored.get("project") == project and wanted_id in (None, "", stored.get("id"))
        if not is_same_run:
            stored = {}
        self.id: str = wanted_id or str(stored.get("id") or uuid4().hex[:12])
        self.results: Literal["offline", "online"] | None = stored.get("results")  # where the scores have arrived
        self._rows_file = folder / "wandb" / f"sent-{self.id}.jsonl"

    def save(self) -> None:
        """Write the id, and where the scores have arrived."""
        write_json(self._file, {"id": self.id, "project": self._project, "results": self.results})

    def resume(self, n_rows: int | None) -> set[Point]:
        """Forget the rows that the server lacks, and list the points that are not to be sent again.

        `n_rows` is the length of the run's history on the server. None, when offline, keeps every row.
        """
        lines = self._rows_file.read_bytes().splitlines() if self._rows_file.exists() else []
        rows = [_read_row(line) for line in lines]
        if n_rows is not None:
            logged_by_others: list[list[Point]] = [[]] * (n_rows - len(rows))
            rows = rows[:n_rows] + logged_by_others
        write_text(self._rows_file, "".join(json.dumps(row) + "\n" for row in rows))
        return {point for row in rows for point in row}

    def add_row(self, points: Iterable[Point] = ()) -> None:
        """Note one more row of the run's history, with the points of curves that it holds."""
        with self._rows_file.open("a", encoding="utf-8") as file:
            file.write(json.dumps(list(points)) + "\n")


def is_tracked_without_record(folder: Path) -> bool:
    """Tell whether a run's folder holds W&B logs but no record, as those of release 0.1 may."""
    return (folder / "wandb").exists() and not (folder / "wandb" / "run.json").exists()


def _read_mapping(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _read_row(line: bytes) -> list[Point]:
    try:
        return [(str(name), int(epoch)) for name, epoch in json.loads(line)]
    except (ValueError, TypeError):  # a job was killed as it wrote
        return []
