"""A visual oddball task recorded with a Muse (Barachant and NeuroTechX)."""

from pathlib import Path

from mindstate.datasets.base import EEGDataModule
from mindstate.study.download import download
from mindstate.study.folders import by_pattern
from mindstate.study.source import Entry

_ARCHIVE = "5ee39e4f91.zip"  # the whole repository at one commit
_P300_FOLDER = "data/visual/P300"


class MuseP300(EEGDataModule):
    """Targets and non-targets of a visual oddball task, recorded with a Muse (`data=muse_p300`).

    The recordings are by Barachant and NeuroTechX, under the licence BSD-3-Clause. Without `data.root`, they are
    downloaded from GitHub. The folder holds several recordings for each person and session::

        subject1/session1/*.csv

    An epoch is cut at each marker: 1 is a non-target and 2 a target. About one epoch in six is a target.
    """

    url = "https://github.com/NeuroTechX/eeg-notebooks_v0.1/archive/"
    credit = "Recordings by Barachant and NeuroTechX, github.com/NeuroTechX/eeg-notebooks_v0.1. Licence: BSD-3-Clause."

    def fetch(self) -> Path:
        """Download the recordings, unless they are in the cache already."""
        return download(self.data.name, self.url, self.credit, lambda client: client.unzipped(_ARCHIVE, _P300_FOLDER))

    def entries(self, root: Path) -> list[Entry]:
        """Read the person and the session from each file's folders. The markers give the labels."""
        return by_pattern(root, "{subject}/{session}/*.csv")


PART = MuseP300
