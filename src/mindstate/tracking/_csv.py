"""Track a run in one CSV file."""

from pathlib import Path

import pandas as pd

from mindstate.results.predictions import write_table
from mindstate.results.run import Run
from mindstate.tracking._base import Tracker


class CsvTracker(Tracker):
    """Join the folds' learning curves into `logs/metrics.csv`. Lightning's own CSV logs are written in any case."""

    def results(self, run: Run) -> None:
        """Write the table, with the fold's number as its first column."""
        numbers = [fold["fold"] for fold in run.results["folds"]]
        curves = {number: run.table(Path("folds", str(number), "curves.csv")) for number in numbers}
        write_table(run.path / "logs/metrics.csv", pd.concat(curves, names=["fold"]).reset_index("fold"))
