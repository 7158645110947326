"""Workload in the MATB-II task: the Passive BCI Hackathon 2021, as De Lorenzo et al. 2021 use it."""

from dataclasses import replace
from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.errors import listing, warn
from mindstate.simulate.workload import LEVELS, write_cohort
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry


class MatbWorkload(EEGDataModule):
    credit = "Recordings of the Passive BCI Hackathon 2021 (Roy et al. 2022), Zenodo record 5055046."

    def fetch(self) -> Path:
        return self.simulated(write_cohort)

    def entries(self, root: Path) -> list[Entry]:
        entries = by_pattern(root, "{subject}/{session}/eeg/*_{label}.set")
        if others := [entry.path for entry in entries if entry.label not in LEVELS]:
            warn(f"Resting or unlabelled, and so not used: {listing(others, 3)}.")
        return [replace(entry, label=LEVELS[entry.label]) for entry in entries if entry.label in LEVELS]


PART = MatbWorkload
