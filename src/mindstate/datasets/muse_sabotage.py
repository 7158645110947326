"""Effort against sabotage in a concussion baseline test (Chaudhary et al. 2021)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.sabotage import write_cohort


class MuseSabotage(EEGDataModule):
    """A user's Muse study, through its manifest; without a root, a simulated cohort."""

    def fetch(self) -> Path:
        return self.simulated(write_cohort)


PART = MuseSabotage
