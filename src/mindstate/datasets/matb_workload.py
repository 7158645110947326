"""Workload in the MATB-II task: the Passive BCI Hackathon 2021, as De Lorenzo et al. 2021 use it."""

from dataclasses import replace
from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.errors import listing, warn
from mindstate.simulate.workload import LEVELS, write_cohort
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry


class MatbWorkload(EEGDataModule):
    """Easy, medium and difficult workload in the MATB-II task (`data=matb_workload`).

    The recordings are those of the Passive BCI Hackathon 2021 (Roy et al. 2022, Zenodo record 5055046), which
    De Lorenzo et al. 2021 use. They are not downloaded: without `data.root`, a cohort is simulated. The folder holds
    EEGLAB files of epochs, by person and session::

        P01/S1/eeg/*_MATBeasy.set
        P01/S1/eeg/*_MATBmed.set
        P01/S1/eeg/*_MATBdiff.set
    """

    credit = "Recordings of the Passive BCI Hackathon 2021 (Roy et al. 2022), Zenodo record 5055046."

    def fetch(self) -> Path:
        """Simulate a cohort, unless it is in the cache already."""
        return self.simulated(write_cohort)

    def entries(self, root: Path) -> list[Entry]:
        """Read the person, the session and the workload from each path. Warn of resting and unlabelled files."""
        entries = by_pattern(root, "{subject}/{session}/eeg/*_{label}.set")
        unused = [entry.path for entry in entries if entry.label not in LEVELS]
        if unused:
            warn(f"Resting or unlabelled, and so not used: {listing(unused, 3)}.")
        return [replace(entry, label=LEVELS[entry.label]) for entry in entries if entry.label in LEVELS]


PART = MatbWorkload
