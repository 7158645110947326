"""Your own recordings: listed in a manifest, named by a pattern, or laid out as BIDS."""

from pathlib import Path

import mne

from mindstate.config import Clean, Data, Window
from mindstate.datasets.base import EEGDataModule
from mindstate.errors import MindstateError
from mindstate.study import bids
from mindstate.study.folders import by_pattern
from mindstate.study.manifest import find_manifest
from mindstate.study.source import Entry


class Custom(EEGDataModule):
    def __init__(self, data: Data, window: Window, clean: Clean, *, pattern: str | None = None) -> None:
        super().__init__(data, window, clean)
        self.pattern = pattern
        self._bids_root: Path | None = None

    def entries(self, root: Path) -> list[Entry]:
        if self.pattern:
            if "{label}" not in self.pattern and self.needs_file_labels:
                raise MindstateError(
                    f"data.pattern={self.pattern} names no {{label}}.\nAdd it, or label with data.spans or data.events."
                )
            return by_pattern(root, self.pattern)
        if find_manifest(root) is None and bids.is_bids(root):
            self._bids_root = root
            return bids.entries(root)
        return super().entries(root)

    def read(self, path: Path) -> mne.io.BaseRaw:
        raw = super().read(path)
        return bids.described(raw, path, self._bids_root) if self._bids_root else raw

    def sidecars(self, path: Path) -> list[Path]:
        return list(bids.sidecars(path, self._bids_root).values()) if self._bids_root else []


PART = Custom
