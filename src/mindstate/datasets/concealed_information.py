"""Guilty against innocent sessions of a concealed information test (Bablani et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.concealed import write_cohort


class ConcealedInformation(EEGDataModule):
    """A manifest that labels each session's recording; without a root, a simulated cohort."""

    def fetch(self) -> Path:
        return self.simulated(write_cohort)


PART = ConcealedInformation
