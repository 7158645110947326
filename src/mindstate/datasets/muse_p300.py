"""A visual oddball task recorded with a Muse (Barachant and NeuroTechX)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.study.download import download
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry


class MuseP300(EEGDataModule):
    url = "https://github.com/NeuroTechX/eeg-notebooks_v0.1/archive/"
    credit = "Recordings by Barachant and NeuroTechX, github.com/NeuroTechX/eeg-notebooks_v0.1. Licence: BSD-3-Clause."

    def fetch(self) -> Path:
        return download(
            self.data.name, self.url, self.credit, lambda c: c.unzipped("5ee39e4f91.zip", "data/visual/P300")
        )

    def entries(self, root: Path) -> list[Entry]:
        return by_pattern(root, "{subject}/{session}/*.csv")


PART = MuseP300
