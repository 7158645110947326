"""Relaxed, neutral and concentrating, recorded with a Muse (Bird et al. 2018)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.errors import warn
from mindstate.study.download import download
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry

_COPY = "name-concentrating-1.csv"


class MuseMentalState(EEGDataModule):
    url = "https://raw.githubusercontent.com/jordan-bird/eeg-feature-generation/368947ac49/dataset/original_data/"
    credit = "Recordings by Bird et al. 2018, github.com/jordan-bird/eeg-feature-generation. No licence is stated."

    def fetch(self) -> Path:
        labels = ("concentrating", "neutral", "relaxed")
        names = [f"subject{who}-{label}-{take}.csv" for who in "abcd" for label in labels for take in (1, 2)]
        return download(self.data.name, self.url, self.credit, lambda client: client.files(dict.fromkeys(names)))

    def entries(self, root: Path) -> list[Entry]:
        # A person's two takes lie minutes apart, so they are not sessions.
        entries = by_pattern(root, "{subject}-{label}-*.csv")
        if any(entry.path.endswith(_COPY) for entry in entries):
            warn(f"{_COPY} is not used: it is a copy of subjecta-concentrating-1.csv.")
        return [entry for entry in entries if not entry.path.endswith(_COPY)]


PART = MuseMentalState
