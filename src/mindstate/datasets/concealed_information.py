"""Guilty against innocent sessions of a concealed information test (Bablani et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.simulate.concealed import write_cohort


class ConcealedInformation(EEGDataModule):
    """Guilty and innocent sessions of a concealed information test (`data=concealed_information`).

    This is the design of Bablani et al. 2018, whose recordings do not come with mindstate. Without `data.root`, a
    cohort is simulated. With it, the folder holds one recording a session and a manifest::

        recordings.csv     with the columns path, subject, label and session
        s01_guilty.vhdr    any name, in any format that mindstate reads

    An epoch is cut at each probe, whose marker `data.events` names. It takes the label of its file, which is
    "guilty" or "innocent".
    """

    def fetch(self) -> Path:
        """Simulate a cohort, unless it is in the cache already."""
        return self.simulated(write_cohort)


PART = ConcealedInformation
