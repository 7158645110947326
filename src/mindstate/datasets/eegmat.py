"""Rest against mental arithmetic, 19 channels (Zyma et al. 2019)."""

from dataclasses import replace
from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.study.download import download
from mindstate.study.folders import by_pattern, translate_label
from mindstate.study.source import Entry


class Eegmat(EEGDataModule):
    url = "https://physionet.org/files/eegmat/1.0.0/"
    credit = "Recordings by Zyma et al. 2019, doi:10.3390/data4010014, from PhysioNet. Licence: ODC-By 1.0."

    def fetch(self) -> Path:
        return download(self.data.name, self.url, self.credit, lambda client: client.listed("SHA256SUMS.txt", ".edf"))

    def entries(self, root: Path) -> list[Entry]:
        entries = by_pattern(root, "{subject}_{label}.edf")
        return [replace(e, label=translate_label(e, {"1": "rest", "2": "arithmetic"})) for e in entries]


PART = Eegmat
