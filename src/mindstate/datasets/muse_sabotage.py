"""Effort against sabotage in a concussion baseline test (Chaudhary et al. 2021)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.sabotage import write_cohort


class MuseSabotage(EEGDataModule):
    """Effort and sabotage in a concussion baseline test, recorded with a Muse (`data=muse_sabotage`).

    This is the design of Chaudhary et al. 2021, whose recordings do not come with mindstate. Without `data.root`, a
    cohort is simulated. With it, the folder holds your own Muse recordings and a manifest::

        recordings.csv      with the columns path, subject and label
        s01_effort.csv      any name
        s01_sabotage.csv

    To use single trials, give each a row with `task`, `trial`, `start` and `stop`.
    """

    def fetch(self) -> Path:
        """Simulate a cohort, unless it is in the cache already."""
        return self.simulated(write_cohort)


PART = MuseSabotage
