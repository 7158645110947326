"""Relaxed, neutral and concentrating, recorded with a Muse (Bird et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.datasets.folders import by_pattern
from mindstate.datasets.source import Entry

_COPY = "name-concentrating-1.csv"  # the publisher's near-copy of subjecta-concentrating-1.csv


class MuseMentalState(EEGDataModule):
    credit = "Recordings by Bird et al. 2018, github.com/jordan-bird/eeg-feature-generation. No licence is stated."

    def entries(self, root: Path) -> list[Entry]:
        # A person's two takes lie minutes apart, so they are not sessions.
        return [entry for entry in by_pattern(root, "{subject}-{label}-*.csv") if not entry.path.endswith(_COPY)]


PART = MuseMentalState
